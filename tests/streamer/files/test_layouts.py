"""Invented prices in each source's layout. Every case holds the same three bars or ticks."""

from datetime import UTC, datetime

import pytest

from streamer.config.files import FileSettings
from streamer.core.records import NO_ID, TICK
from streamer.files import read
from tests.support.reading import by_symbol, prices_of, records_of, saved, times_of

DAYS = ["2024-03-14", "2024-03-15", "2024-03-18"]
MINUTES = ["2024-03-14T09:30", "2024-03-14T09:31", "2024-03-14T09:32"]
MOMENTS = ["2024-03-14T09:30:00.125", "2024-03-14T09:30:00.750", "2024-03-14T09:30:07.250"]
BARS = [
    (1200.5, 1215.25, 1195.75, 1210.25),
    (1210.5, 1230.5, 1205.25, 1207.75),
    (1207.5, 1222.75, 1190.5, 1219.5),
]
CLOSES = [bar[3] for bar in BARS]


class European(float):
    def __format__(self, spec):
        return format(float(self), spec).translate(str.maketrans(".,", ",."))


def fill(header, row, times, newest_first=False):
    lines = []
    for count, (time, bar) in enumerate(zip(times, BARS, strict=True)):
        moment = datetime.fromisoformat(time)
        ms = round(moment.replace(tzinfo=UTC).timestamp() * 1000)
        fields = dict(zip("ohlc", bar, strict=True))
        fields |= {name.upper(): European(value) for name, value in fields.items()}
        fields |= {"t": moment, "s": ms // 1000, "ms": ms, "milli": f"{ms % 1000:03}"}
        fields |= {"bid": bar[3] - 0.25, "ask": bar[3] + 0.25, "id": 1_700_000_000 + count}
        lines.append(row.format(**fields, v=(7, 4100, 310)[count], q=(0.5, 12.25, 0.031)[count]))
    return "\n".join([*filter(None, [header]), *(lines[::-1] if newest_first else lines)]) + "\n"


INVESTING = '"{t:%d.%m.%Y}","{C:,.2f}","{O:,.2f}","{H:,.2f}","{L:,.2f}","1,5M","-0,12%"'
DAILY = {
    "yahoo": ("Date,Open,High,Low,Close,Adj Close,Volume", "{t:%F},{o},{h},{l},{c},{l},{v}"),
    "yahoo page": (
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume",
        "{t:%b %d, %Y}\t{o:,}\t{h:,}\t{l:,}\t{c:,}\t{c:,}\t{v:,}",
    ),
    "yfinance": (
        "Price,Close,High,Low,Open,Volume\nTicker,X,X,X,X,X\nDate,,,,,",
        "{t:%F},{c},{h},{l},{o},{v}",
    ),
    "yfinance by ticker": (
        "Ticker,X,X,X,X,X\nPrice,Open,High,Low,Close,Volume\nDate,,,,,",
        "{t:%F},{o},{h},{l},{c},{v}",
    ),
    "yfinance reset": (",Date,Close,High,Low,Open\n,,X,X,X,X", "{id},{t:%F},{c},{h},{l},{o}"),
    "yfinance in Tokyo": ("Date,Open,High,Low,Close", "{t:%F} 00:00:00+09:00,{o},{h},{l},{c}"),
    "quantmod": (
        '"Index" "X.Open" "X.High" "X.Low" "X.Close" "X.Volume" "X.Adjusted"',
        "{t:%F} {o} {h} {l} {c} {v} {c}",
    ),
    "R row names": ("Open,High,Low,Close", '"{t:%F}",{o},{h},{l},{c}'),
    "stooq": ("Data;Otwarcie;Najwyższy;Najniższy;Zamknięcie", "{t:%F};{o};{h};{l};{c}"),
    "investing de": ("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %", INVESTING),
    "investing fr": ("Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %", INVESTING),
    "investing it": ("Data,Ultimo,Apertura,Massimo,Minimo,Vol.,Var. %", INVESTING),
    "investing tr": ("Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %", INVESTING),
    "investing ru": ("Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %", INVESTING),
    "investing zh": ("日期,收盘,开盘,高,低,交易量", "{t:%Y年%-m月%-d日},{c},{o},{h},{l},1.5K"),
    "investing ko": ("날짜,종가,시가,고가,저가", "{t:%Y- %m- %d},{c},{o},{h},{l}"),
    "unknown language": ("Siku,Kufunga,Kufungua,Juu,Chini", "{t:%F},{c},{o},{h},{l}"),
    "nasdaq": (
        "Date, Close/Last, Volume, Open, High, Low",
        "{t:%m/%d/%Y}, ${c}, {v}, ${o}, ${h}, ${l}",
    ),
    "wsj": ("Date, Open, High, Low, Close", "{t:%m/%d/%y}, {o}, {h}, {l}, {c}"),
    "google": ("Date,Open,High,Low,Close", "{t:%-m/%-d/%Y} 16:00:00,{o},{h},{l},{c}"),
    "nse": (
        "SYMBOL,SERIES,DATE1,PREV_CLOSE,OPEN_PRICE,HIGH_PRICE,LOW_PRICE,LAST_PRICE,CLOSE_PRICE",
        "X, EQ, {t:%d-%b-%Y}, {l}, {o}, {h}, {l}, {o}, {c}",
    ),
    "nse broken header": (
        '"DATE \n","OPEN \n","HIGH \n","LOW \n","CLOSE \n"',
        '"{t:%d-%b-%y}","{o:,}","{h:,}","{l:,}","{c:,}"',
    ),
    "bloomberg": (
        "Security,X Index\nStart Date,3/14/2024\nPeriod,D\n\nDate,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST",
        "{t:%m/%d/%Y},{o},{h},{l},{c}",
    ),
    "alpha vantage": ("date,1. open,2. high,3. low,4. close", "{t:%F},{o},{h},{l},{c}"),
    "alpaca": (
        "symbol,timestamp,open,high,low,close,volume,trade_count,vwap",
        "X,{t:%F} 04:00:00+00:00,{o},{h},{l},{c},{v},3,{o}",
    ),
    "polygon": ("v,vw,o,c,h,l,t,n", "{v},{o},{o},{c},{h},{l},{ms},9"),
    "coinmarketcap": (
        "timeOpen;timeClose;timeHigh;name;open;high;low;close;marketCap;timestamp",
        '"{t:%F}T00:00:00.000Z";"{t:%F}T23:59:59.999Z";"{t:%F}T15:53:00.000Z";"2781";'
        '{o};{h};{l};{c};1700000000000;"{t:%F}T23:59:59.999Z"',
    ),
    "coinmarketcap sheet": (
        "timeOpen;timeClose;priceOpen;priceHigh;priceLow;priceClose",
        "{ms};{ms};{O};{H};{L};{C}",
    ),
    "kraken": ("", "{s},{o},{h},{l},{c},{q},{v}"),
    "mt4": ("", "{t:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
    "metastock": ("", "X,{t:%Y%m%d},{o},{h},{l},{c},{v}"),
    "aligned": ("Date         Open   High   Low   Close", "{t:%F}   {o}  {h}   {l}  {c}"),
    "never split": ('"Date,Open,High,Low,Close"', '"{t:%F},""{o:,}"",""{h:,}"",{l},{c}"'),
    "crsp": ("PERMNO,date,BIDLO,ASKHI,PRC,OPENPRC", "14,{t:%Y%m%d},{l},{h},{c},{o}"),
    "lseg": ("Date,TRDPRC_1,HIGH_1,LOW_1,OPEN_PRC,BID,ASK", "{t:%F},{c},{h},{l},{o},{bid},{ask}"),
    "json lines": ("", '{{"t": "{t:%F}", "o": {o}, "h": {h}, "l": {l}, "c": "{c}"}}'),
}
INTRADAY = {
    "mt5": (
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>",
        "{t:%Y.%m.%d\t%T}\t{o}\t{h}\t{l}\t{c}\t{v}",
    ),
    "stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>",
        "X,1,{t:%Y%m%d,%H%M%S},{o},{h},{l},{c}",
    ),
    "stooq re-saved": ("DATE;TIME;OPEN;HIGH;LOW;CLOSE", "{t:%Y%m%d;%-H%M%S};{O};{H};{L};{C}"),
    "finam": ("<DATE>;<TIME>;<OPEN>;<HIGH>;<LOW>;<CLOSE>", "{t:%d/%m/%Y;%H%M};{o};{h};{l};{c}"),
    "forexite": ("", "X,{t:%Y%m%d,%H%M%S},{o},{h},{l},{c},4"),
    "histdata": ("", "{t:%Y%m%d %H%M%S};{o};{h};{l};{c};0"),
    "dukascopy": (
        "Local time,Open,High,Low,Close,Volume",
        "{t:%d.%m.%Y} 11:{t:%M}:00.000 GMT+0200,{o},{h},{l},{c},{q}",
    ),
    "binance": ("", "{ms}000,{o},{h},{l},{c},{q},{ms}999,{v},{v},{q},{q},0"),
    "coinbase": ("", "{s},{l},{h},{o},{c},{q}"),
    "cryptodatadownload": (
        "https://example.com\nunix,date,symbol,open,high,low,close",
        "1.71041E+12,{t:%F %T},X/Y,{o},{h},{l},{c}",
    ),
    "polygon": (
        "ticker,volume,open,close,high,low,window_start,transactions",
        "X,{v},{o},{c},{h},{l},{s}000000000,3",
    ),
    "interactive brokers": (
        "date,open,high,low,close",
        "{t:%Y%m%d} 05:{t:%M}:00 US/Eastern,{o},{h},{l},{c}",
    ),
    "fxcm": (
        "DateTime,BidOpen,BidHigh,BidLow,BidClose,AskOpen,AskHigh,AskLow,AskClose",
        "{t:%m/%d/%Y %T}.000,{o},{h},{l},{c},{h},{h},{h},{h}",
    ),
    "oanda ask": ("time,ask_o,ask_h,ask_l,ask_c", "{t:%FT%T}Z,{o},{h},{l},{c}"),
    "huobi": ("id,open,close,high,low", "{s},{o},{c},{h},{l}"),
    "end before start": ("end,start,open,high,low,close", "{t:%F %R}:59,{t:%F %T},{o},{h},{l},{c}"),
    "twelve hours": ("Date,Time,Open,High,Low,Close", "{t:%m/%d/%Y,%-I:%M %p},{o},{h},{l},{c}"),
    "aligned": ("time open high low close", "{t:%F %T} {o} {h} {l} {c}"),
    "split date": (
        "Year,Month,Day,Hour,Minute,Open,High,Low,Close",
        "{t:%Y,%-m,%-d,%-H,%-M},{o},{h},{l},{c}",
    ),
}
TICKS = {
    "binance trades": ("", "{id},{c},{q},{v},{ms},True,True", True),
    "binance aggregated": (
        "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker",
        "{id},{c},{q},5,5,{ms},true",
        True,
    ),
    "binance stream": ("", '{{"E": {ms}, "s": "X", "p": "{c}", "q": "{q}", "T": {ms}}}', False),
    "kraken": ("", "{s}.{milli},{c},{q}", False),
    "bybit": (
        "timestamp,symbol,side,size,price,trdMatchID",
        "{s}.{milli},X,Buy,{q},{c},7c-{id}-aa",
        True,
    ),
    "databento": (
        "ts_recv,ts_event,publisher_id,instrument_id,price,size,sequence,symbol",
        "{ms}999999,{ms}000000,1,42,{c},{v},7,X",
        False,
    ),
    "polygon": (
        "ticker,conditions,exchange,id,participant_timestamp,price,sip_timestamp,size",
        'X,"12,37",{v},1,{s}000000000,{c},{ms}000000,{v}',
        False,
    ),
    "an account's id": ("time,id,price", "{t:%FT%T}.{milli}Z,77,{c}", False),
    "histdata": ("", "{t:%Y%m%d %H%M%S}{milli},{bid},{ask},0", False),
    "truefx": ("", "EUR/USD,{t:%Y%m%d %T}.{milli},{bid},{ask}", False),
    "dukascopy": ("Gmt time,Ask,Bid,AskVolume", "{t:%d.%m.%Y %T}.{milli},{ask},{bid},{q}", False),
    "mt5": (
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        "{t:%Y.%m.%d\t%T}.{milli}\t{bid}\t{ask}\t0\t\t6",
        False,
    ),
    "binance trade stream": (
        "",
        '{{"E": {ms}, "s": "X", "t": 30{v:08}, "p": "{c}", "T": {ms}}}',
        False,
    ),
    "binance answer": ("", '{{"a": 1, "p": "{c}", "f": {id}, "l": {id}, "T": {ms}}}', False),
    "gain capital": (
        "lTid,CurrencyPair,RateDateTime,RateBid,RateAsk",
        "{id},X/Y,{t:%F %T}.{milli},{bid},{ask}",
        False,
    ),
    "order book": (
        "timestamp,asks[0].price,bids[0].price,asks[1].price,bids[1].price",
        "{ms},{ask},{bid},{h},{l}",
        False,
    ),
    "taq": ("DATE,SYM_ROOT,TIME_M,PRICE", "{t:%Y%m%d},X,{t:%-H:%M:%S}.{milli},{c}", False),
    "go": ("time,price", "{t:%F %T}.{milli} +0000 UTC,{c}", False),
    "java": ("time,price", "{t:%F}T10:30:{t:%S}.{milli}+01:00[Europe/Paris],{c}", False),
    "sas": ("time,price", "{t:%d%b%Y:%T}.{milli},{c}", False),
    "kibot": ("", "{t:%m/%d/%Y,%T}.{milli},{c},{bid},{ask},100", False),
    "ninjatrader": ("", "{t:%Y%m%d %H%M%S} {milli}0000;{c};{v}", False),
}
CLOSES_ONLY = {
    "fred": ("observation_date,SERIES1", "{t:%F},{c}"),
    "coingecko": ("snapped_at,price,market_cap,total_volume", "{t:%F %T} UTC,{c},{id},{v}"),
    "ecb portal": ('"DATE","TIME PERIOD","Rate (EXR.D.X)"', '"{t:%F}","{t:%d %b %Y}","{c}"'),
    "ecb api": ("KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS", "EXR.D.X,D,{t:%F},{c},4"),
    "with a volume": ("Day,SPX,Volume", '"{t:%A, %B %d, %Y}",{c},{v}'),
    "spanish months": ("Fecha;Cierre", "{t:%d} de marzo de 2024;{C:,} €"),
    "stock price": ("Date,Stock Price,Trading Volume", "{t:%F},{c},{v}"),
    "exchange rate": ("Date,Exchange Rate", "{t:%F},{c}"),
    "a volume by another name": ("Date,SPX,Trading Volume,Daily Change", "{t:%F},{c},{v},{q}"),
    "saved thrice by pandas": (",Unnamed: 0,Unnamed: 0.1,Date,SPX", "{v},{v},{v},{t:%F},{c}"),
    "german weekday": ("Datum;Schluss", "Do., {t:%d.%m.%Y} 17:30 Uhr;{C}"),
    "japanese weekday": ("日付,終値", "{t:%Y/%m/%d}(木),{c}"),
    "korean": ("일자,종가", "{t:%Y년 %m월 %d일},{c}"),
    "no header": ("", "{t:%F},{c}"),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("times", "layout"),
    [pytest.param(DAYS, layout, id=f"daily {name}") for name, layout in DAILY.items()]
    + [pytest.param(MINUTES, layout, id=name) for name, layout in INTRADAY.items()],
)
def test_bars(tmp_path, times, layout, newest_first):
    bars = records_of(saved(tmp_path, fill(*layout, times, newest_first)))
    assert times_of(bars) == times
    assert bars[["open", "high", "low", "close"]].tolist() == BARS


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("name", TICKS)
def test_ticks(tmp_path, name, newest_first):
    header, row, has_ids = TICKS[name]
    ticks = records_of(saved(tmp_path, fill(header, row, MOMENTS, newest_first)))
    assert ticks.dtype == TICK
    assert (times_of(ticks), prices_of(ticks)) == (MOMENTS, CLOSES)
    assert len(set(ticks["id"]) - {NO_ID}) == (3 if has_ids else 0)


@pytest.mark.parametrize("name", CLOSES_ONLY)
def test_closes(tmp_path, name):
    bars = records_of(saved(tmp_path, fill(*CLOSES_ONLY[name], DAYS)))
    assert (times_of(bars), bars["close"].tolist()) == (DAYS, CLOSES)


MANY = {
    "wide": ("Date,A,LOW,", "{t:%F},{c},{l},"),
    "long": ("date,ticker,close", "{t:%F},A,{c}\n{t:%F},LOW,{l}"),
    "two header rows": (
        "Price,Close,Close,Open,Open\nTicker,A,LOW,A,LOW\nDate,,,,",
        "{t:%F},{c},{l},{o},{o}",
    ),
    "closes of two header rows": ("Ticker,A,LOW\nDate,,", "{t:%F},{c},{l}"),
    "merged cells": (",A,,LOW,\nDate,Open,Close,Open,Close", "{t:%F},{o},{c},{o},{l}"),
    "joined names": ("Date,Close_A,Close_LOW,Volume_A,Volume_LOW", "{t:%F},{c},{l},{v},{v}"),
    "side by side": ("A,,,LOW,\nDate,PX_LAST,,Date,PX_LAST", "{t:%F},{c},,{t:%F},{l}"),
    "unknown name": ("date,papel,close", "{t:%F},A,{c}\n{t:%F},LOW,{l}"),
}


@pytest.mark.parametrize("name", MANY)
def test_many_symbols(tmp_path, name):
    found = by_symbol(read(saved(tmp_path, fill(*MANY[name], DAYS)), FileSettings()))
    assert {symbol: prices_of(bars) for symbol, bars in found.items()} == {
        "A": CLOSES,
        "LOW": [bar[2] for bar in BARS],
    }
    assert [times_of(bars) for bars in found.values()] == [DAYS, DAYS]


@pytest.mark.parametrize(
    "tickers",
    [
        ["C", "T", "JPM"],
        ["COIN", "PX", "AAPL"],
        ["SON.LS", "V", "X"],
        ["T. Rowe Price", "Apple", "Boeing"],
        ["Gold Price", "Oil Price", "SPX"],
        ["Stock", "Index", "Gold"],
    ],
)
def test_tickers_that_look_like_column_names(tmp_path, tickers):
    text = fill(",".join(["Date", *tickers]), "{t:%F},{c},{o},{h}", DAYS)
    found = by_symbol(read(saved(tmp_path, text), FileSettings()))
    assert {symbol: times_of(bars) for symbol, bars in found.items()} == dict.fromkeys(
        tickers, DAYS
    )
