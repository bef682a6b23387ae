"""Runs `heatint target` on a table as a user would, and follows the advice of a refusal as it is printed."""

import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner

from idaes_heatint.cli import main

DATA = Path(__file__).parents[1] / "data" / "tables"
_FLAGS = re.compile(r"""(?:--[a-z-]+ (?:"[^"]*"|'[^']*'|[\w=:/.-]*\w) ?)+""")


class Run(NamedTuple):
    status: int
    result: dict
    said: str

    @property
    def utilities(self):
        assert self.status == 0, self.said
        return round(self.result["hot_utility_kW"], 2), round(self.result["cold_utility_kW"], 2)

    @property
    def cases(self):
        assert self.status == 0, self.said
        keys = ("hot_utility_kW", "cold_utility_kW")
        return [(case["name"], *(round(case[key], 2) for key in keys)) for case in self.result["cases"]]

    @property
    def without_storage(self):
        assert self.status == 0, self.said
        return round(self.result["time"]["time_slice"]["hot_utility_kW"], 2)

    @property
    def refusal(self):
        assert self.status == 2, self.said
        return self.said.rpartition("Error: ")[2]

    def advice(self, number=0):
        """The flags of one of the ways out that the refusal offers."""
        return shlex.split(_FLAGS.findall(self.refusal)[number])


def run(path, *flags, command="target"):
    done = CliRunner().invoke(main, [command, str(path), "--json", *flags], catch_exceptions=False)
    return Run(done.exit_code, json.loads(done.stdout) if done.exit_code == 0 else {}, done.stderr)


def run_on(folder, content, *flags, command="target", name="plant.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return run(folder / name, *flags, command=command)
