"""The reader of option chains."""

import csv
import decimal
import gzip
import io
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_service.base.errors import SetupError
from cube_service.config.chains import collector, reader
from cube_service.config.chains.chain import ChainOptions
from cube_service.config.chains.reader import read_chain
from support.chains import LAYOUTS, WANTED

TERMS = "root,expiry,strike,type,bid,ask\n"
GOOD = "KITE,2027-04-16,20,C,1,2\n"
CALL = "KITE 270416C00020000"


@pytest.fixture(autouse=True, scope="module")
def here(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("chains"))
        yield


def read(content, name="chain.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_chain([Path(name)], ChainOptions(**options))


def rows(chain):
    return [(str(symbol), bid and str(bid), ask and str(ask)) for symbol, bid, ask in chain.contracts]


def symbols(chain):
    return [str(contract.symbol) for contract in chain.contracts]


def refusal(content, **options):
    with pytest.raises(SetupError) as raised:
        read(content, **options)
    return str(raised.value)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_contracts(layout):
    with decimal.localcontext(prec=2):
        chain = read(LAYOUTS[layout])
    assert set(rows(chain)) == WANTED
    assert (chain.skipped, chain.altered, chain.underlyings) == ({}, {}, {"KITE": "KITE"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    assert set(rows(read(LAYOUTS["German"].replace("\n", end).encode(encoding)))) == WANTED


def test_a_header_in_another_script_is_named_with_flags():
    text = "銘柄,買気配,売気配\nKITE270416C00020000,1,2\n".encode("cp932")
    assert rows(read(text)) == [(CALL, None, None)]
    assert "--column bid=NAME" in read(text).notes[0]
    named = read(text, encoding="cp932", columns={"bid": "買気配", "ask": "売気配"})
    assert rows(named) == [(CALL, "1.00", "2.00")]


@given(st.permutations(range(6)), st.sampled_from(",;\t|"), st.booleans(), st.sampled_from([str.upper, str.title]))
def test_the_order_of_columns_and_the_separator_do_not_matter(order, separator, decimal_comma, case):
    out = io.StringIO()
    for row in csv.reader(LAYOUTS["a row for each contract"].splitlines()):
        cells = [case(row[at]).replace(".", "," if decimal_comma else ".") for at in order]
        csv.writer(out, delimiter=separator).writerow(cells)
    assert set(rows(read(out.getvalue()))) == WANTED


@pytest.mark.parametrize(
    "spelling",
    [
        "2027-03-19",
        "2027/3/19",
        "20270319",
        "270319",
        "3/19/27",
        "19/03/2027",
        "19.3.27",
        "03-19-2027",
        "19-Mar-27",
        "19MAR2027",
        "Mar 19 '27",
        "Friday, March 19th, 2027",
        "19. März 2027",
        "19 de marzo de 2027",
        "2027年3月19日",
        "2027-03-19T16:00:00-04:00",
        "46465",
        "46465.0",
        "1805414400",
        "1805414400000",
        "2027-03-19:18",
        "03/19/27 (w)",
        "20270319 16:00:00",
        "2027-Mar-19",
        "03192027",
    ],
)
def test_spellings_of_a_date(spelling):
    assert symbols(read(f'{TERMS}KITE,"{spelling}",20,C,1,2')) == ["KITE 270319C00020000"]


def test_a_date_with_two_readings_is_settled_by_the_file_or_by_a_flag():
    text = f"{TERMS}KITE,03/04/2027,20,C,1,2\n"
    assert refusal(text) == (
        "chain.csv line 2: the date '03/04/2027' could be 4 March 2027 or 3 April 2027; give --date-order mdy or dmy"
    )
    assert symbols(read(text, date_order="dmy")) == ["KITE 270403C00020000"]
    assert symbols(read(text + "KITE,16/04/2027,20,C,1,2"))[0] == "KITE 270403C00020000"
    assert symbols(read(text + "KITE,04/16/2027,20,C,1,2"))[0] == "KITE 270304C00020000"
    assert "--date-order" in refusal(text + "KITE,04/16/2027,20,C,1,2\nKITE,16/05/2027,20,C,1,2")
    assert "--date-order dmy or ymd" in refusal(f"{TERMS}KITE,27-04-16,20,C,1,2")
    assert symbols(read("symbol,expiry\nKITE270403C00020000,03/04/2027")) == ["KITE 270403C00020000"]
    assert symbols(read("KITE 03/04/2027 20 C")) == ["KITE 270304C00020000"]
    assert symbols(read("KITE 03/04/2027 20 C\nKITE 16/04/2027 20 C"))[0] == "KITE 270403C00020000"


def test_a_number_with_two_readings_is_settled_by_the_file_or_by_a_flag():
    text = "root;expiry;strike;type;bid;ask\nKITE;2027-04-16;1.250;C;1;2\n"
    assert "line 2: the strike '1.250' could be 1.250 or 1250; give --decimal point or comma" in refusal(text)
    assert symbols(read(text, decimal_mark=",")) == ["KITE 270416C01250000"]
    assert symbols(read(text + "KITE;2027-04-16;5;C;1,5;2"))[0] == "KITE 270416C01250000"
    assert symbols(read(text + "KITE;2027-04-16;5;C;1.5;2"))[0] == "KITE 270416C00001250"
    assert rows(read("symbol;bid\n.KITE270416C22.5;1,5", decimal_mark=",")) == [("KITE 270416C00022500", "1.50", None)]


def test_strikes_that_may_be_in_thousandths():
    text = f"{TERMS}KITE,2027-04-16,20000,C,1,2\n"
    assert "give --strikes dollars or thousandths" in refusal(text)
    assert symbols(read(text, strikes_in_thousandths=True)) == [CALL]
    assert symbols(read(text, strikes_in_thousandths=False)) == ["KITE 270416C20000000"]
    assert symbols(read(text + "KITE,2027-04-16,20010,C,1,2"))[0] == "KITE 270416C20000000"


def test_thousandths_with_their_digits_in_groups():
    text = LAYOUTS["strikes in thousandths"].replace(",22500,", ',"22,500",').replace(",1200000,", ',"1,200,000",')
    assert set(rows(read(text))) == WANTED


def test_two_columns_with_one_meaning():
    text = "symbol,bid_1545,ask_1545,bid_eod,ask_eod\nKITE270416C00020000,1,2,3,4\n"
    assert "line 1: columns 2 ('bid_1545') and 4 ('bid_eod') could each be the bid" in refusal(text)
    assert rows(read(text, columns={"bid": "bid_eod", "ask": "5"})) == [(CALL, "3.00", "4.00")]
    assert "the header has no column 'last'" in refusal(text, columns={"bid": "last"})
    assert "could each be the bid" in refusal("symbol,bid,ask,bid,ask\nKITE270416C00020000,1,2,3,4\n")


def test_sides_that_nothing_labels():
    header, first, second = (
        "root,expiry,bid,ask,strike,bid,ask\n",
        "KITE,2027-04-16,1,2,20,5,6\n",
        "KITE,2027-04-16,3,4,25,2,3",
    )
    assert rows(read(header + first + second))[:2] == [("KITE 270416P00020000", "1.00", "2.00"), (CALL, "5.00", "6.00")]
    assert "either could be the calls'" in refusal(header + first)
    assert "column 6 ('bid') could be the calls' or the puts'" in refusal(
        header.replace("bid", "x", 1) + first + second
    )
    columns = {"call-bid": "3", "call-ask": "4", "put-bid": "6", "put-ask": "7"}
    assert rows(read(header + first, columns=columns))[0] == (CALL, "1.00", "2.00")


def test_what_the_file_leaves_out_comes_from_a_flag_or_its_name():
    text, day = "Downloaded 2027-03-01\nStrike,Bid,Ask\n20,1,2\n", date(2027, 4, 16)
    assert "line 3: no symbol, column or title gives the root; give --root" in refusal(text)
    assert "give --expiry" in refusal(text, root="KITE")
    assert "give --type" in refusal(text, root="KITE", expiry=day)
    assert symbols(read(text, root="KITE", expiry=day, call=True)) == [CALL]
    named = read(text, "kite-options-exp-2027-04-16-monthly-03-01-2027.csv", call=True)
    assert (symbols(named), len(named.notes)) == ([CALL], 2)


def test_columns_with_unknown_names_or_none():
    columns = {"root": "1", "expiry": "2", "strike": "3", "type": "4", "bid": "5", "ask": "6"}
    assert "--column strike=NAME" in refusal(GOOD)
    assert rows(read(GOOD, columns=columns)) == [(CALL, "1.00", "2.00")]
    assert rows(read("u,t,k,w,b,a\n" + GOOD, columns=columns)) == [(CALL, "1.00", "2.00")]
    assert rows(read("u,t,k,w,b,a\n" + GOOD, columns=dict(zip(columns, "utkwba", strict=True))))[0][1] == "1.00"


def test_each_section_has_its_own_root_and_expiry():
    table = "Call Bid,Call Ask,Strike\n1,2,20\n"
    text = f"KITE options\nApr 16, 2027 (46 days)\n{table}May 21, 2027 (W)\n{table}Symbol: WREN\nJun 18, 2027\n{table}"
    assert symbols(read(text)) == [CALL, "KITE 270521C00020000", "WREN 270618C00020000"]
    assert "line 20: no symbol, column or title gives the expiry" in refusal(f"{text}{chr(10) * 6}Q3 2027\n{table}")


@pytest.mark.parametrize("title", ["May 21", "May 2027,,", "21 May (W)"])
def test_a_section_with_half_a_date_does_not_take_the_last_ones_expiry(title):
    text = f"KITE options\nApr 16, 2027\nCall Bid,Call Ask,Strike\n1,2,20\n{title}\n3,4,25\n"
    assert f"line 6: the title '{title.strip(',')}' is not a whole date" in refusal(text)
    assert len(symbols(read(text.replace(title, "In the money")))) == 2


@pytest.mark.parametrize("title", ["Wren Holdings, Inc.", "wren"])
def test_a_table_under_an_unknown_name_does_not_take_the_last_ones_root(title):
    table = "Expiry: 2027-04-16\nCall Bid,Call Ask,Strike\n1,2,{}\n"
    text = f"Kite Works (KITE)\n{table.format(20)}{title}\n{table.format(400)}"
    assert "may begin another underlying" in refusal(text)
    assert symbols(read(text.replace(title, f"{title}\nSymbol: WREN"))) == [CALL, "WREN 270416C00400000"]
    assert symbols(read(text, root="KITE")) == [CALL, "KITE 270416C00400000"]
    assert symbols(read(text.replace(title, "Weeklys"))) == [CALL, "KITE 270416C00400000"]


@pytest.mark.parametrize(
    "text",
    [
        "Root,Expiry,Call Strike,Call Bid,Call Ask,Put Strike,Put Bid,Put Ask\nKITE,2027-04-16,20,1,2,25,3,4",
        "Symbol,MaturityDate,StrikePrice,PutOrCall,BidPx,OfferPx\nKITE,20270416,20,1,1,2\nKITE,20270416,25,0,3,4",
        "ticker,expiry,strike,CALL,bid,ask\nKITE,20270416,20,True,1,2\nKITE,20270416,25,False,3,4",
        "symbol,latestQuote.ap,latestQuote.as,latestQuote.bp\nKITE270416C00020000,2,9,1\nKITE270416P00025000,4,9,3",
        "symbol,CF_BID,CF_ASK\nKITE270416C00020000,1,2\nKITE270416P00025000,3,4",
    ],
)
def test_other_names_for_columns(text):
    assert rows(read(text)) == [(CALL, "1.00", "2.00"), ("KITE 270416P00025000", "3.00", "4.00")]


@pytest.mark.parametrize("sides", ["Call,Strike,Put", "Call Last,Strike,Put Last", "call_oi,strike,put_oi"])
def test_calls_and_puts_side_by_side_with_no_quotes(sides):
    chain = read(f"Ticker,Expiry,{sides}\nKITE,2027-04-16,12,20,3")
    assert rows(chain) == [(CALL, None, None), ("KITE 270416P00020000", None, None)]
    assert "no column is a bid or an ask" in chain.notes[0]


def test_the_order_of_six_digits_is_that_of_the_whole_column():
    text = TERMS + "KITE,021221,20,C,1,2\n"
    assert symbols(read(text)) == ["KITE 021221C00020000"]
    assert symbols(read(text + "KITE,011521,20,C,1,2")) == ["KITE 210212C00020000", "KITE 210115C00020000"]


def test_unpadded_symbols_whose_strikes_may_be_in_thousandths():
    text = "KITE270416C20000\nKITE270416C7500\n"
    assert "such as 20000 is taken to be in dollars" in read(text).notes[0]
    assert symbols(read(text, strikes_in_thousandths=True)) == [CALL, "KITE 270416C00007500"]
    assert not read(text, strikes_in_thousandths=False).notes
    assert not read(text + "KITE270416C7510\n").notes


def test_a_missing_expiry_is_its_sections_only_where_no_row_has_one():
    text = f"Report 2027-04-16\n{TERMS}{{}}KITE,,20,C,1,2"
    assert symbols(read(text.format(""))) == [CALL]
    assert symbols(read(text.format("KITE,2027-05-21,20,C,1,2\n"))) == ["KITE 270521C00020000"]


def test_a_plain_list():
    chain = read("# mine\nKITE27041C00020000\nkite270416c00020000\n\n.WREN200117P7.5\nKITE\nKITE  270416C00020000\n")
    assert rows(chain) == [(CALL, None, None), ("WREN 200117P00007500", None, None)]
    assert chain.skipped == {"the symbol is not an option's": 2, "the contract is repeated": 1}
    assert len(read("KITE270416C00020000, KITE270416C00025000, KITE270416C00030000").contracts) == 3


def test_roots_and_their_underlyings():
    listed = "SPXW SPX KITE1 BRK.B BRKB 2KITE".replace(" ", "270416C00020000\n") + "270416C00020000"
    chain = read(listed)
    assert chain.underlyings == {"SPXW": "SPX", "SPX": "SPX", "KITE1": "KITE", "BRKB": "BRK.B"}
    assert chain.skipped == {"the contract is repeated": 1, "a FLEX series, which the venue does not list": 1}
    text = "underlying,root,expiry,strike,type\n^RUT,RUTQ,2027-04-16,20,C\nHEI/A,HEI/A,2027-04-16,20,C"
    assert read(text).underlyings == {"RUTQ": "RUT", "HEIA": "HEI.A"}


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("KITE,2027-04-16,,P,1,2", "the strike is not a number"),
        ("KITE,2027-04-16,,P,,", "the strike is not a number"),
        ("KITE,2027-04-16,1.2345,P,1,2", "the strike is not from 0.001 to 99,999.999 with at most three decimals"),
        ("KITE,2027-02-30,25,P,1,2", "the expiry is not a whole date from 2000 to 2099"),
        ("KITE,Apr 27,25,P,1,2", "the expiry is not a whole date from 2000 to 2099"),
        ("KITE,2027-04-16,25,straddle,1,2", "the type is neither call nor put"),
        ("KITE,2027-04-16,25,P,about 1,2", "the bid is not a number"),
        ("KITE,2027-04-16,25,P,1,inf", "the ask is not a number"),
        ("=CMD(),2027-04-16,25,P,1,2", "the root is not one to six letters and digits"),
        ("#REF!,2027-04-16,25,P,1,2", "the root is not one to six letters and digits"),
        ("NaN,2027-04-16,25,P,1,2", "the root is not one to six letters and digits"),
        ("KITE,2027-04-16,25,P,1,001.5,1002", "the row has more or fewer cells than the header"),
        ("KITE,2027-04-16,25,P,1", "the row has more or fewer cells than the header"),
        ("Total,,45,,2,4", "the row is a total"),
        ("Downloaded as of 03-01-2027 04:20pm", "the line is not a contract"),
    ],
)
def test_a_row_that_is_skipped_is_counted_with_its_reason(row, why):
    chain = read(f"{TERMS}{GOOD}{row}\n{GOOD.replace('20,', '30,')}")
    assert (symbols(chain), chain.skipped) == ([CALL, "KITE 270416C00030000"], {why: 1})
    assert chain.remarks()[0].startswith(f"skipped 1: {why} (first at chain.csv line 3")


@pytest.mark.parametrize(
    ("row", "term"), [("2027-04-16,25,C", "strike"), ("2027-05-21,20,C", "expiry"), ("2027-04-16,20,P", "type")]
)
def test_a_symbol_that_its_row_contradicts(row, term):
    chain = read(f"symbol,expiry,strike,type\nKITE270416C00020000,{row}\nKITE270417C00030000,2027-04-16,30,C")
    assert (symbols(chain), chain.skipped) == (["KITE 270417C00030000"], {f"the symbol and the {term} disagree": 1})


@pytest.mark.parametrize(
    ("quote", "bid", "ask", "why"),
    [
        ("2.10,2.05", None, None, "a bid above its ask"),
        ("1.0050,1.0150", "1.00", "1.02", "a fraction of a cent"),
        ("0.001,0.002", None, "0.01", "a fraction of a cent"),
        ("9999.99,10000", "9999.99", None, "a price over the venue's limit of 9,999.99"),
        ("-0.5,1", None, "1.00", "a negative price"),
    ],
)
def test_quotes_that_the_venue_cannot_show(quote, bid, ask, why):
    chain = read(f"{TERMS}KITE,2027-04-16,20,C,{quote}")
    assert rows(chain) == [(CALL, bid, ask)]
    assert chain.remarks()[0].startswith(f"altered 1: {why}")


def test_a_repeated_contract_keeps_its_latest_quote():
    times = ["2027-03-02 9:30 AM", "2027-03-02 1:00 PM", "2027-03-01 4:00 PM"]
    chain = read("quote_date,symbol,ask\n" + "".join(f"{time},{CALL},{n}\n" for n, time in enumerate(times, 1)))
    assert (rows(chain), chain.skipped) == ([(CALL, None, "2.00")], {"an older quote for the same contract": 2})
    for name, text in ("a", f"{CALL},1,2"), ("b", f"{CALL},3,4"), ("c", CALL):
        Path(name).write_text(text)
    chain = read_chain([Path("a"), Path("b"), Path("c")])
    assert (rows(chain), chain.skipped.total()) == ([(CALL, "3.00", "4.00")], 2)
    chain = read("Calls,Bid,Ask\n27 Apr 20 (KITE2716D20),1,2\n27 Apr 20 (KITE2716D20-E),0.5,3")
    assert (rows(chain), chain.skipped.total()) == ([(CALL, "1.00", "2.00")], 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (TERMS, "a header, and no contract"),
        ("Bid,Ask,Strike,Bid,Ask\n", "a header, and no contract"),
        (TERMS + "KITE,soon,20,C,1,2", "line 2: the expiry is not a whole date from 2000 to 2099 ('soon')"),
        (b"PK\x03\x04\x14\x00", "save the sheet as CSV"),
        (gzip.compress(b"x", mtime=0), "unpack it"),
        (bytes(range(256)), "line"),
        ('{"options": []}', "this is JSON"),
        ("<!DOCTYPE html>", "this is a web page"),
        ("# mine\n3|1|XYZ|8|1|A|6|C|0|1|1|1", "this is a symbol mapping file"),
        (f'{TERMS}{GOOD}KITE,"2027-04-16,25,C,1,2\n{GOOD}{GOOD}', "line 3: a cell runs on and on"),
        ("Date,Open,Close\n2027-03-01,1,2", "found no option symbols"),
    ],
)
def test_what_is_not_a_chain(content, message):
    assert message in refusal(content)


def test_limits(monkeypatch):
    monkeypatch.setattr(collector, "CONTRACTS_MAX", 3)
    monkeypatch.setattr(reader, "TEXT_LINES_MAX", 3)
    assert "line 5: a chain may have 3 contracts" in refusal(LAYOUTS["a row for each contract"])
    assert "line 2: the line is over 100,000 characters" in refusal(TERMS + "," * 100_001)
    assert "3 lines have gone by without a contract" in refusal("words\n" * 9)


def test_progress_adds_up_to_the_size_of_a_file_of_many_chunks():
    Path("long").write_text(TERMS + "".join(f"KITE,2027-04-16,{n},C,1,2\n" for n in range(1, 6001)), "utf-16")
    steps = []
    chain = read_chain([Path("long")], advance=steps.append)
    assert [contract.symbol.strike for contract in chain.contracts] == list(map(Decimal, range(1, 6001)))
    assert len(steps) > 2
    assert sum(steps) == Path("long").stat().st_size
