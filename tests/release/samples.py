"""What a release is asked when it is recorded. The tests replay the recordings, so these lists may change.

Each release's rumors and requests cost time in every run, so they leave out what an earlier recording holds.
Commands stay, since their output gains fields, and a line that several releases share is run once.
"""

CLUSTER = ["--nodes=8", "--curious=2", "--seed=1"]
GRAPH = ["--graph=outbound:2", "--latency=normal:0.02:0.005", "--unreachable=1", "--connect-all"]

_QUICK = {"rate": 20, "attack": "map"}
_TIMED = {**_QUICK, "observer": "timestamps"}
_SERIES = {**_TIMED, "attack": "vote"}
RUMORS = {
    "seeded": {"seed": 7, "payload": 'δ ≤ 0.1, "流言" 🤫', "faults": {"loss": 0.2, "crash": 1}, "s": 1},
    "pull": {"protocol": "pull", "s": 1, "attack": "map"},
    "bitcoin series": {
        **_SERIES,
        "series": "core",
        "protocol": "bitcoin",
        "parameters": {"outbound_delay": 1},
    },
    **{
        f"line series {number}": {**_SERIES, "series": "line", "protocol": "dandelion-line", "epochs": 2}
        for number in (1, 2)
    },
}
RUMORS_ON_THE_GRAPH = {
    "bitcoin": {"rate": 20, "observer": "timestamps", "protocol": "bitcoin", "seed": 1},
    "bip156": {**_TIMED, "protocol": "bip156", "seed": 3},
    "monero": {**_TIMED, "protocol": "monero", "stem_end": 0.5, "observer": "known-start"},
    "gossipsub": {**_QUICK, "protocol": "gossipsub", "parameters": {"flood_publish": True}},
    "geth": {**_QUICK, "protocol": "geth", "faults": {"swallow": True}},
    "muting with a latency": {**_QUICK, "s": 1},
}

REQUESTS = [
    {"parameters": {"s": 0.5}, "observer": None, "epochs": None},
    {"protocol": "push-pull", "s": 1, "attack": "map"},
    {**_TIMED, "protocol": "diffusion", "parameters": {"delay": 0.5}, "faults": {"swallow": True}},
    {**_QUICK, "protocol": "monero", "stem_end": 1, "parameters": {"relays": 1, "embargo": False}},
]

_TINY = "-n 20 --seed 1 --threads 1 --csv {out}/table.csv --json"
_ATTACK = f"simulate attack --runs 200 {_TINY}"
_NETWORK = "--graph outbound:3 --latency regions --observer timestamps"
_PLUGINS = "--protocol {here}/plugins/relay.py:Relay --attack {here}/plugins/earliest.py"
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
    "protocols --json",
    "graph {here}/links.csv --columns source,target --json",
    f"simulate spread --runs 20 {_TINY} --protocol gossipsub,muting --rate 5 --set flood_publish=true",
    "simulate spread --runs 20 --graph {here}/links.csv --latency weights --no-self-sends --source ann "
    "--json",
    f"{_ATTACK} {_NETWORK} --protocol geth --unreachable 20% --connect-all --graphs 2 --rumors 2 --epochs 2 "
    "--attack vote",
    f"{_ATTACK} {_NETWORK} --protocol dandelion-line:0.3 --census --known-routes --swallow --attack map",
    f"simulate attack --runs 20 -n 20 --seed 1 --graph ring --source 0 --placement 3,9 {_PLUGINS} --json",
    "compare --deployed -n 12 --graph outbound:3 --protocol flood -s 1 --runs 100 --spread-runs 5 --rumors 1 "
    "--attack map --seed 1 --out {out}/deployed.svg --json",
    "rumor --url {url} --protocol geth --set wait=0.1 --rate 20 --rumors 2 --epochs 2 --attack vote --json",
]
