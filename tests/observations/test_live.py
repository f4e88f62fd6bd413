"""The rumors of real nodes, exported and attacked from the file, get the guesses that the collector gave."""

import asyncio

from rumorlab.lab import attack_observations, load_graph
from tests.support.bench import bench


async def assert_same_guesses(live, results, folder, **network):
    for format in ("csv", "jsonl"):
        for table in ("observations", "results"):
            with (folder / table).open("wb") as file:
                await live.client.download(f"/export/{table}?format={format}", file)
        leak = await asyncio.to_thread(
            attack_observations, folder / "observations", truth=folder / "results", **network
        )
        assert {each.rumor: (each.guess, each.confidence, each.correct) for each in leak.guesses} == {
            each.id: (each.guess_name or str(each.guess), each.confidence, each.correct) for each in results
        }


async def test_in_the_papers_network_also_where_no_spy_heard_the_rumor(tmp_path):
    async with bench(tmp_path, 8, curious="2") as live:
        results = [await live.spread(s=0.5, seed=seed, budget=1 if seed % 2 else None) for seed in range(12)]
        assert {each.drawn for each in results} == {True, False}
        spies = [node["id"] for node in (await live.get("/cluster"))["nodes"] if node["curious"]]
        await assert_same_guesses(live, results, tmp_path, nodes=8, s=0.5, placement=spies)


async def test_on_a_graph_with_marks_times_and_names_that_look_like_formulas(tmp_path):
    links = tmp_path / "links.csv"
    links.write_text(
        "from,to\n" + "".join(f"=n{a},=n{(a + step) % 7}\n" for a in range(7) for step in (1, 2))
    )
    async with bench(tmp_path, 7, curious="2", graph=str(links), directed=True) as live:
        request = {"protocol": "bitcoin", "observer": "timestamps", "rate": 50}
        results = [await live.spread(**request, seed=seed) for seed in range(4)]
        network = {"graph": load_graph(links, directed=True), "placement": results[0].placement_names}
        await assert_same_guesses(live, results, tmp_path, protocol="bitcoin", **network)
