import csv
import io

from helpers import grain_windows


def test_names_and_metadata_stay_text_in_a_spreadsheet_and_a_terminal(run, index):
    metadata = {"@key": "+1+1", "low": -5, "text": "-5", "tab": "\t=1", "loud": "\x1b[2J\r=1"}
    index.add_windows("=HYPERLINK(1)", grain_windows(3, 16, 7), metadata)
    command = "list", "--index", index.info().path
    (row,) = csv.DictReader(io.StringIO(run(*command, "--format", "csv").stdout))
    assert (row["material"], row["'@key"], row["tab"]) == ("'=HYPERLINK(1)", "'+1+1", r"\t=1")
    assert (row["low"], row["text"], row["loud"]) == ("-5", "-5", r"\x1b[2J\r=1")
    assert r"\x1b[2J\r=1" in run(*command).stdout
    assert r"\x1b[2J.png does not" in run("inspect", "\x1b[2J.png", status=1).stderr
