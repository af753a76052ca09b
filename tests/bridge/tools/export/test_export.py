import csv
import io
from xml.etree import ElementTree

import pytest

from bridge.patch.problems import PatchError
from bridge.tools.export.fixtures import build_rig
from bridge.tools.export.qlcplus import Route, workspace
from bridge.tools.export.sheet import patch_sheet
from tests.support.running import ROOT, cli
from tests.support.stage import output, patch_of

LOOPBACK = Route("127.0.0.1", "127.0.0.1")
RUN = {"universe": 1, "pixels": 200}


def test_fixtures_split_at_universes_and_mirrors_come_once():
    rig = build_rig(patch_of({"a": output(RUN | {"pixels": 5}), "b": output(RUN, RUN)}))
    assert [(f.universe, f.address, f.channels) for f in rig.fixtures] == [(1, 0, 510), (2, 0, 90)]
    assert [len(group.heads) for group in rig.groups] == [5, 200, 200]


def test_the_chase_goes_round_in_under_five_seconds_and_names_stay_text():
    root = ElementTree.fromstring(workspace(patch_of({"<a>&": output(RUN)}), LOOPBACK))
    chaser = root.find(".//{*}Function[@Type='Chaser']")
    assert len(chaser.findall("{*}Step")) * int(chaser.find("{*}Speed").get("Duration")) < 5000
    assert root.find(".//{*}FixtureGroup/{*}Name").text == "<a>& run 1"


@pytest.mark.parametrize(
    ("keys", "top", "message"),
    [
        (output(RUN | {"split_pixels": True}), {}, "straddle"),
        (output(RUN | {"format": "RGB16"}), {}, "no pixel fixture for RGB16"),
        (output(RUN, RUN | {"channel": 2}), {}, "cannot overlap"),
        (output(RUN, dimmer={"universe": 1, "channel": 2}), {}, "dimmer is inside"),
        (output(RUN), {"inputs": {"sacn": False}}, "--protocol artnet"),
    ],
)
def test_what_qlcplus_cannot_express_is_said(keys, top, message):
    with pytest.raises(PatchError, match=message):
        workspace(patch_of({"out": keys}, **top), LOOPBACK)


def sheet(outputs):
    return list(csv.DictReader(io.StringIO(patch_sheet(patch_of(outputs)).decode("utf-8-sig"))))


def test_the_sheet_has_a_row_for_each_run_in_each_universe():
    rows = sheet({"out": output({"skip": 2}, RUN | {"reverse": True})})
    columns = ("first_pixel", "last_pixel", "universe", "last_channel", "artnet_universe")
    assert [[row[column] for column in columns] for row in rows] == [
        ["1", "2", "", "", ""],
        ["33", "202", "1", "510", "0"],
        ["3", "32", "2", "90", "1"],
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), (" @x", "' @x"), ("-2", "'-2"), ("a;+b", "a;'+b"), ('a,"b', 'a,"b')],
)
def test_no_cell_is_a_formula(name, cell):
    (row,) = sheet({name: output({"universe": 1, "pixels": 1, "name": name})})
    assert row["output"] == row["run"] == cell


def test_qlcplus_gets_five_colours_as_a_pixel_and_two_dimmers_named_after_their_pin():
    run = {"universe": 1, "pixels": 2}
    rig = build_rig(patch_of({"out": output(run, chip="ws2805", driver="dpi", gpio=[9, 4])}))
    assert sorted((x.address, x.channels, x.mode, x.name[10:]) for x in rig.fixtures) == [
        (0, 3, "RGB", "U1 GPIO 9"),
        (3, 1, None, "warm U1 GPIO 9"),
        (4, 1, None, "cold U1 GPIO 9"),
        (5, 3, "RGB", "U1 GPIO 4"),
        (8, 1, None, "warm U1 GPIO 4"),
        (9, 1, None, "cold U1 GPIO 4"),
    ]
    assert [group.width for group in rig.groups] == [2, 2, 2]


def test_the_walls_short_sheet_has_a_row_for_each_universe():
    sheet = cli("export", "csv", ROOT / "config/wall.yaml", "--by", "universe").stdout
    rows = list(csv.DictReader(sheet.lstrip("\ufeff").splitlines()))
    assert [row["universe"] for row in rows] == [str(n) for n in range(1, 146)]
    assert [rows[0][key] for key in ("first_channel", "last_channel", "pixels")] == [
        "1",
        "510",
        "170",
    ]
    assert sum(int(row["pixels"]) for row in rows) == 24 * 1024
