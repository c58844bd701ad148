"""Fuzzes one parser with atheris: `make fuzz ARGS="TARGET [SECONDS]"`. An input that fails is saved in build/fuzz."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cube_protocol", "cube_service", "cube_clients"]):
    from fuzz.targets import TARGETS

if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(f"name a target: {', '.join(TARGETS)}")
target, samples = TARGETS[sys.argv[1]]
corpus = Path("build", "fuzz", sys.argv[1])
corpus.mkdir(parents=True, exist_ok=True)
for number, sample in enumerate(samples):
    (corpus / f"sample-{number}").write_bytes(sample)
limits = [f"-max_total_time={int(sys.argv[2]) if sys.argv[2:] else 60}", "-timeout=10", "-max_len=8192"]
atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *limits], target)
atheris.Fuzz()
