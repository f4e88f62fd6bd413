"""What a release is asked when it is recorded. The tests replay the recordings, so these lists may change."""

CLUSTER = ["--nodes=8", "--curious=2", "--seed=1"]
GRAPH = ["--graph=regular:3"]

RUMORS = {
    "seeded": {"seed": 7},
    "faults": {"s": 1, "faults": {"loss": 0.2, "delay": 0.001, "crash": 1, "crash_at": 0.5}},
    "budget": {"s": 0.5, "stop": "budget", "budget": 4},
    "payload": {"s": 0, "payload": 'δ ≤ 0.1, "流言" 🤫'},
    **{f"series {number}": {"series": "three", "s": 0.5} for number in (1, 2, 3)},
    "delayed-start": {"protocol": "delayed-start", "suspects": 4},
    "dandelion": {"protocol": "dandelion", "stem_end": 0.2, "seed": 3},
    **{
        f"dandelion series {n}": {"series": "stems", "protocol": "dandelion", "stem_end": 0.3} for n in (1, 2)
    },
}
RUMORS_ON_THE_GRAPH = {
    "graph": {"s": 1},
    "dandelion on the graph": {"protocol": "dandelion", "stem_end": 0.5},
}

REQUESTS = [
    {},
    {"s": 0, "rate": 200, "payload": "δ", "suspects": 3, "attack": "map", "seed": 2**64 - 1},
    {"protocol": "muting", "s": 1, "stop": "budget", "miss": 0.01},
    {"protocol": "dandelion"},
    {"protocol": "dandelion", "stem_end": 0.5},
    {"protocol": "dandelion", "stem_end": 1, "s": 1},
    {"protocol": "delayed-start"},
    {"protocol": "delayed-start", "s": 1},
    {"s": None, "protocol": None, "stem_end": None, "source": None, "suspects": None, "budget": None},
    {"s": 1, "faults": {"loss": 0.1, "jitter": 0.001, "crash": "20%", "crash_at": 0.5, "retries": True}},
]

_TINY = "-n 20 --seed 1 --threads 1 --csv {out}/table.csv --json"
_ATTACK = f"simulate attack --runs 200 {_TINY}"
COMMANDS = [
    "bounds --json",
    "bounds -n 20 --curious 2 -s 0.5 --epsilon 0.1 --rumors 2 --json",
    "plan --delta 0.2 --json",
    f"simulate spread --runs 20 {_TINY} --curves {{out}}/curves.csv",
    f"simulate spread --runs 20 {_TINY} -s 0,1 --stop budget --loss 0.1 --no-retries --crash 2",
    _ATTACK,
    f"{_ATTACK} --protocol dandelion:0.2",
    f"{_ATTACK} --protocol dandelion --stem-end 0.3",
    f"{_ATTACK} --protocol delayed-start",
    f"{_ATTACK} --protocol pull:0.5 --attack map",
    f"{_ATTACK} -s 0,1 --curious 2,20% --suspects 5",
    f"{_ATTACK} --graph ring --placement 3,9 --source 5",
    f"audit --runs 200 {_TINY}",
    f"compare --runs 200 --spread-runs 5 {_TINY} --out {{out}}/comparison.png",
    "doctor -n 4 --backend local --port 0 --collector-port 0 --json",
    "run -n 4 --curious 1 -s 1 --runs 2 --json",
    "rumor --url {url} --protocol dandelion --stem-end 0.5 --json",
    "rumor --url {url} -s 0.5 --runs 2 --json",
    "attack --url {url} --limit 2 --attack map --suspects 3 --seed 1 --json",
    "validate --url {url} -s 1 --runs 4 --seed 1 --report {out}/report.html --json",
]
