"""The sheet and the config, as people and spreadsheets save them."""

import unicodedata

import pytest

from smds.data.sheet import Row, read_sheet
from smds.data.text import read_yaml

SHEET = "name,path,behavior\n007,raw/é a.nwb,speed\nNA,raw/b.npz,\nZoë's day 1,raw/b.npz,none\n"
CONFIG = "name: 007\nday: 20160915_01\nresults: résultats\nfeatures:\n  step: 5e-2\n  bins: 10_000\n"

SAVED = {
    "plain": str.encode,
    "marked": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
TYPED = {
    "tabs": SHEET.replace(",", "\t"),
    "semicolons": "sep=;\n" + SHEET.replace(",", ";"),
    "title": "My recordings; May, June\n,,\n" + SHEET + ",,\n",
    "letter case": SHEET.replace("name,path,behavior", "Name,PATH,Behaviour"),
    "spaces": SHEET.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in SHEET.splitlines()),
    "other columns": SHEET.replace("\n", ",notes,,\n"),
    "backslashes": SHEET.replace("/", "\\"),
    "decomposed accents": unicodedata.normalize("NFD", SHEET),
    "short rows": SHEET.replace(",\n", "\n"),
}


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "raw").mkdir()
    for name in ("é a.nwb", "b.npz"):
        (tmp_path / "raw" / name).touch()
    return tmp_path / "sheet.csv"


@pytest.mark.parametrize("variant", [*SAVED, *TYPED])
def test_each_form_of_a_sheet_gives_the_same_rows(sheet, variant):
    sheet.write_bytes(SAVED[variant](SHEET) if variant in SAVED else TYPED[variant].encode())
    raw = sheet.parent / "raw"
    assert read_sheet(sheet) == [
        Row("007", raw / "é a.nwb", "speed"),
        Row("NA", raw / "b.npz"),
        Row("Zoë's day 1", raw / "b.npz", "none"),
    ]


def test_groups_ignore_letter_case(sheet):
    sheet.write_text("name,path,group\na,raw/b.npz,Rats\nb,raw/b.npz,rats")
    assert [row.group for row in read_sheet(sheet)] == ["Rats", "Rats"]


def test_a_path_may_start_at_the_current_folder(sheet, monkeypatch):
    monkeypatch.chdir(sheet.parent / "raw")
    sheet.write_text("group,path,lfp,name\nrats,b.npz,LFP,a")
    assert read_sheet(sheet) == [Row("a", sheet.parent / "raw" / "b.npz", lfp="LFP", group="rats")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SHEET.encode("cp1252"), "line 2: the byte 0xe9.*UTF-8"),
        (b"PK\x03\x04", "workbook"),
        (b"", "no header"),
        (b"name,file\na,raw/b.npz", "'name' and 'path'"),
        (b"name,path\n", "no recordings"),
        (b"name,path,behavoir\n", "Name it 'behavior'"),
        (b"name,path,Path\n", "two columns 'path'"),
        (b"name,path\na,raw/b.npz\nA,raw/b.npz", "line 3: the name 'A' is taken"),
        (b"name,path\n\na,", "line 3 has no path"),
        (b"name,path\n../a,raw/b.npz", "cannot be a file name"),
        (b"name,path\na,raw/c.npz", "no file .*c.npz"),
        (b"name,path,behavior\na,raw/b.npz,x,y", "more cells"),
        (b'name,path,behavior\na,raw/b.npz,"x\nb,raw/b.npz,y\n', "quotation mark"),
    ],
)
def test_a_faulty_sheet_names_the_cause(sheet, content, cause):
    sheet.write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_sheet(sheet)


@pytest.mark.parametrize("variant", SAVED)
def test_each_form_of_a_config_gives_the_same_settings(tmp_path, variant):
    (tmp_path / "c.yaml").write_bytes(SAVED[variant](CONFIG))
    assert read_yaml(tmp_path / "c.yaml") == {
        "name": "007",
        "day": "20160915_01",
        "results": "résultats",
        "features": {"step": 0.05, "bins": 10_000},
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a:\n\tb: 1", "line 2.*tabs"), ("a: 1\na: 2", "line 2: 'a' is set twice"), ("a=1", "key")],
)
def test_a_faulty_config_names_the_cause(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_yaml(tmp_path / "c.yaml")


def test_other_paths_and_settings_of_a_row(sheet):
    (sheet.parent / "sorted").mkdir()
    sheet.write_text(
        "name;path;LFP path;behavior_path;quality;sampling_rate;lfp_offset;features.notch\n"
        "a;sorted;https://example.invalid/a.nwb?b=c;raw/b.npz;good, mua;30000,5;-0,25;50\n"
        "b;raw/b.npz;;;a poor day;30 kHz;unknown;\n"
    )
    with pytest.warns(UserWarning, match="column 'quality' is ignored for b.*'features.quality'"):
        a, b = read_sheet(sheet, uses_all=True)
    others = {"lfp_path": "https://example.invalid/a.nwb?b=c", "behavior_path": sheet.parent / "raw/b.npz"}
    assert (a.path, a.other_paths) == (sheet.parent / "sorted", others)
    assert a.settings == {
        "quality": ["good", "mua"],
        "sampling_rate": 30000.5,
        "lfp_offset": -0.25,
        "notch": 50,
    }
    assert b == Row("b", sheet.parent / "raw/b.npz")  # its notes mean what they meant in release 0.1.0
    with pytest.warns(UserWarning) as notes:
        read_sheet(sheet)
    assert "line 2: this study folder's rules ignore lfp_path" in str(notes[0].message)


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("lfp_path", "absent", "there is no file"),
        ("sampling_rate", "30", "Hz above 500"),
        ("sampling_rate", '"30,000"', "decimals or thousands"),
        ("features.notch", "mains", "'mains' is not a number"),
        ("features.noch", "50", "no feature setting 'noch'"),
    ],
)
def test_unusable_cells_in_the_newer_columns(sheet, column, cell, cause):
    sheet.write_text(f"name,path,{column}\na,raw,{cell}\n")
    with pytest.raises(ValueError, match=f"line 2.*{cause}"):
        read_sheet(sheet, uses_all=True)


def test_a_heading_that_is_nearly_a_newer_one_only_warns(sheet):
    sheet.write_text("name,path,lfp_paths\na,raw/b.npz,3\n")
    with pytest.warns(UserWarning, match="Is it 'lfp_path'"):
        assert read_sheet(sheet) == [Row("a", sheet.parent / "raw/b.npz")]
