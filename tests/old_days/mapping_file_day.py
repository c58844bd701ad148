"""A day whose mapping file has values that differ from the wire's, which the scenarios' notation cannot say.

From tests/, with the Python of release 0.1.0: python -m old_days.mapping_file_day
"""

from pathlib import Path
from tempfile import TemporaryDirectory

JOURNAL = Path(__file__).parents[1] / "fixtures/revision-1/differences/mapping_file_is_translated.bin"
ROWS = """\
3|1|BRK.B|8|1|N|6|C|0|1|1|1
3|2|IDX|8|1|P|6|X|0|1|1|1
50|10|8|1|1|100|350119|C|50|4|BRK.B|BRKB|0|0|0
50|20|8|1|2|100|350119|C|50|4|IDX|IDX|0|0|0
"""


if __name__ == "__main__":
    from cube_service.commands import Phase, SessionSetup, Setup
    from cube_service.mapping_file import load_mapping_file
    from cube_service.simulation import Simulation

    from cube_service.engine.timers import NEVER

    with TemporaryDirectory() as folder:
        Path(folder, "series.txt").write_text(ROWS)
        catalog, _ = load_mapping_file(Path(folder, "series.txt"))
    phase = Phase("open", NEVER)
    setup = Setup(1, "pillar", 100, 100, b"seed", 0, phase, [SessionSetup("ONE", ["AAAA"], 0)], catalog)
    venue = Simulation(setup, 1_736_953_200 * 10**9, lambda _: (phase, NEVER))
    for status in "halted", "open", "halted":
        venue.set_status(10, status)
    JOURNAL.write_bytes(venue.journal)
