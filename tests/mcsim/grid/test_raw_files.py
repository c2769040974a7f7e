"""How a RAW file may be written, and what happens when it is damaged."""

import re

import pytest

from mcsim.errors import InputError
from mcsim.grid.sources import read_grid
from tests.support import raw
from tests.support.corruption import assert_read_or_refused
from tests.support.raw import MESH, raw_text


@pytest.fixture
def read(tmp_path):
    def read(text, **how):
        (tmp_path / "case.RAW").write_text(text, **how)
        return read_grid(tmp_path / "case.RAW")

    return read


SPELLINGS = {
    "blanks": lambda text: text.replace(",", "  "),
    "tabs": lambda text: text.replace(",", "\t"),
    "loose commas": lambda text: text.replace(",", " , "),
    "commas at the end": lambda text: text.replace("\n", ",,,\n"),
    "defaults": lambda text: text.replace(",'1 ',1,1,1,", ",,,,,").replace(",1,1,1,1.0,0.0", ""),
    "double quotes": lambda text: text.replace("'", '"'),
    "comments": lambda text: text.replace("\n", " / it's 1, 2\n"),
    "headings": lambda text: text.replace("DATA\n", "DATA\n@!  I,'ID\n"),
    "bare zeros": lambda text: re.sub(" / END.*", "", text),
    "blank lines": lambda text: "\n" + text.replace("DATA\n", "DATA\n\n"),
    "titles dropped": lambda text: text.replace("It's a title, 1\n\n", ""),
    "no settings": lambda text: re.sub("GENERAL.*\n.*\n", "", text),
    "exponents": lambda text: text.replace(",150,", ",+1.5D2,").replace(",0.05,", ",.5E-1,"),
    "no Q": lambda text: text.replace("Q\n", ""),
    "early Q": lambda text: text.partition("0 / END OF AREA")[0] + "q\nUnread",
}


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_grid(read, spelling, version):
    assert read(SPELLINGS[spelling](raw_text(version, MESH))) == read(raw_text(32, MESH))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_may_hold_any_letter_and_the_syntax(read, encoding):
    text = raw_text(33, MESH).replace("Weir", "L'Épée, 1/2")
    assert read(text, encoding=encoding, newline="\r\n").buses[0].name == "L'Épée, 1/2"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", 33,", ", 30,", "is of version 30, and mcsim reads versions 32 to 35"),
        (", 33, 0, 0, 50.0", "", "names no version"),
        (", 33,", ", 35,", "this generator has '100' for STAT"),
        ("0, 100.0", "1, 100.0", "only holds changes to another case"),
        ("0, 100.0", "{", "starts with a line such as"),
        ("'All'", "'All", ':48: "\'All" lacks its closing quote'),
        ("\nQ", "\n1,2", "version 33 has no section here"),
        ("\nQ", "\n" * 500_000, "more than 500,000 lines"),
        ("\nQ", "\n" + "1," * 3000, "too long"),
        ("0 / END OF BUS", "9\n" * 15_000 + "0 /", "15,006 buses"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_of_the_whole_file_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(raw_text(33, MESH).replace(old, new))


def test_a_file_cut_at_any_line_is_refused(read):
    lines = raw_text(33, MESH).splitlines()
    for count in range(len(lines) - 1):
        with pytest.raises(InputError, match=r"cut short|empty"):
            read("\n".join(lines[:count]))


def test_a_damaged_file_is_read_or_refused(tmp_path):
    path, sections = tmp_path / "case.raw", {}
    sections["trafo"] = [
        *MESH["trafo"][2:],
        raw.trafo((1, 3), (0, 0.1, 100), raw.winding(table=1), raw.winding()),
    ]
    sections |= {"lcc": [raw.lcc(1, 5, 50)], "vsc": [raw.vsc(2, 6, 30, 40, 900)]}
    sections |= {"table": [raw.table(1, (0.9, 1), (1.1, 2))], "facts": [raw.facts(3, 4, 3, 0.1)]}
    sections["gne"] = ["'Box','model',1,1,1,0,0", "0,1,1", "2.5"]
    sections["substation"] = ["1,'S',1,2", "1,'a',2,1", "0", "1,1", "0", "2,1,'B',1,'1'", "0"]
    path.write_text(raw_text(35, MESH, **sections))
    assert_read_or_refused(lambda: read_grid(path), path, count=200)
