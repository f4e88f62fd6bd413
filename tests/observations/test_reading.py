"""A table reads the same however it was saved, and one that is unclear is refused with its line."""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import threading
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adversary.observed import columns
from adversary.observed.tables import read_observations, read_truth
from rumorlab.lab import SettingError

HEADER = "time,receiver,sender,rumor\n"
CLEAN = HEADER + "2.5,spy,Zoë,a\n1.25,spy,bob,a\n3,spy,bob,b\n"
ROWS = [(2.5, "spy", "Zoë", "a"), (1.25, "spy", "bob", "a"), (3.0, "spy", "bob", "b")]


def rows_of(source):
    table = read_observations(source)
    named = (table.columns[name] for name in ("receiver", "sender", "rumor"))
    cells = ([names[code] for code in codes] for names, codes in named)
    return list(zip(table.times.tolist(), *cells, strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "table").write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / "table"

    return save


def zipped(*texts):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for at, text in enumerate(texts):
            archive.writestr(f"{at}.csv", text)
    return data.getvalue()


SAVED = {
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "  "),
    "titles": "sep=,\nRun 7, with 4 spies\n\n" + CLEAN,
    "remarks": "```\n# " + CLEAN + "# done, at last\n```\n",
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n") + ",,,\n  \n",
    "joined": CLEAN.replace("3,", HEADER + "3,"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("ë", "e\u0308"),
    "JSON Lines": "".join(
        json.dumps(dict(zip(HEADER[:-1].split(","), row, strict=True))) + "\n" for row in ROWS
    ),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{library.__name__: library.compress(CLEAN.encode()) for library in (gzip, bz2, lzma)},
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_like_a_clean_one(saved, form):
    assert rows_of(saved(SAVED[form])) == ROWS


NAMES = st.text("ab7 ,;|\t\"'=é中\n", min_size=1, max_size=5).filter(lambda name: name == name.strip())


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 10**7).map(lambda time: time / 16), NAMES, NAMES, NAMES),
        min_size=1,
        max_size=6,
    ),
    st.permutations(range(5)),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_names_come_back_from_any_dialect(tmp_path_factory, rows, order, separator, quoting, end):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=end)
        cells = [(f"{time:.4f}", *names, "more") for time, *names in rows]
        writer.writerows(
            [row[at] for at in order] for row in [("Time", "RECEIVER", "sender", "Rumor", "x"), *cells]
        )
    assert rows_of(path) == rows


def test_dates_in_any_zone_are_the_same_instants(saved):
    start = datetime(2026, 3, 29, 0, 59, 59, 250, tzinfo=UTC)
    dates = [(start + timedelta(seconds=at)).astimezone(timezone(timedelta(hours=-at))) for at in range(3)]
    texts = [dates[0].isoformat(" ").replace("+00:00", " UTC"), *(date.isoformat() for date in dates[1:])]
    expected = [date.timestamp() for date in dates]
    assert [
        row[0] for row in rows_of(saved(HEADER + "".join(f"{text},0,1,a\n" for text in texts)))
    ] == expected
    frame = pd.DataFrame({"time": pd.to_datetime(dates, utc=True), "receiver": 0, "sender": 1, "rumor": "a"})
    assert [row[0] for row in rows_of(frame.set_index("time"))] == expected


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(CLEAN.encode())], daemon=True).start()
    assert rows_of(pipe) == ROWS


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("\ntime,receiver,rumor\n1,0,a\n", "line 2 lacks the column 'sender'"),
        ("time,Time,receiver,sender,rumor\n", "line 1 has the column 'time' twice"),
        (CLEAN + "\nsoon,spy,bob,a\n", "line 6: 'soon' is no time"),
        (CLEAN + "nan,spy,bob,a\n", "line 5: 'nan' is no time"),
        (CLEAN + ",spy,bob,a\n", "line 5 has no time"),
        (CLEAN + "4,spy,bob\n", "line 5 has no rumor"),
        (CLEAN + "4,5,spy,bob,a\n", "line 5 has 5 fields"),
        (CLEAN + '4,spy,"bob,a\n5,spy,bob,a\n', "line 5 has a quote that is not closed"),
        (CLEAN + '"4,5",spy,bob,a\n', "line 5: '4,5' is not written like"),
        (CLEAN + "2026-01-01T00:00:00,spy,bob,a\n", "line 5: .* is not written like"),
        (HEADER + "2026-01-01T00:00Z,0,1,a\n2026-01-01T00:01,0,2,a\n", "line 3: .* is not written like"),
        (HEADER + "01/02/2026 10:00,0,1,a\n", "line 2: .* is no time"),
        (HEADER + "2026-01-02,0,1,a\n", "line 2: .* is no time"),
        (HEADER + '850,0,1,a\n"1,200",0,2,a\n', "line 3: '1,200' may have decimals or thousands"),
        (HEADER + "1,0,1,a\n2,0,NA,a\n", "line 3 has no sender, but 'NA'"),
        ('{"time":1,"receiver":0,"sender":1,"rumor":"a"}\n[]\n', "line 2 is no JSON object"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (zipped(CLEAN, CLEAN), "several files"),
        (bytes(range(256)), "not text|lacks the column"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_is_unclear_is_refused(saved, data, problem):
    with pytest.raises(SettingError, match=f"^observations: .*({problem})"):
        read_observations(saved(data))


def test_a_frame_and_a_truth_name_their_faults_too(saved):
    with pytest.raises(SettingError, match="row 1 has no sender"):
        read_observations(pd.DataFrame({"time": [1, 2], "receiver": 0, "sender": [1, None], "rumor": "a"}))
    with pytest.raises(SettingError, match="truth: line 3 has no source"):
        read_truth(saved("Source;Rumor\n1;a\n;b\n"))


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode()), zipped])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_BYTES"])
def test_a_table_past_the_limit_is_refused_before_any_row_is_parsed(saved, monkeypatch, pack, limit):
    monkeypatch.setattr(columns, limit, 1000)
    with pytest.raises(SettingError, match="over the limit"):
        read_observations(saved(pack(HEADER + "soon,0,1,a\n" * 2000)))
