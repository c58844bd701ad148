"""One invented chain, in the layouts that people bring."""

# The symbol, the bid and the ask of each contract.
WANTED = {
    ("KITE 270416C00022500", "3.15", "3.30"),
    ("KITE 270416P00022500", None, "0.04"),
    ("KITE 270416C01200000", None, "0.01"),
    ("KITE 270416P01200000", "1173.50", "1175.00"),
}

LAYOUTS = {
    "a row for each contract": """\
root,expiry,strike,type,bid,ask
KITE,2027-04-16,22.5,C,3.15,3.30
KITE,2027-04-16,22.5,P,0,0.04
KITE,2027-04-16,1200,C,0,0.01
KITE,2027-04-16,1200,P,1173.5,1175
""",
    "symbols, after a data frame's index, with float noise": """\
,contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,inTheMoney,currency
0,KITE270416C00022500,2027-03-01 15:00:00,22.5,3.2,3.1500000953674316,3.299999952316284,True,USD
1,KITE270416C01200000,2027-03-01 15:00:00,1200.0,0.01,NaN,0.01,False,USD
0,KITE270416P00022500,2027-03-01 15:00:00,22.5,0.02,0.0,4e-02,False,USD
1,KITE270416P01200000,2027-03-01 15:00:00,1200.0,1170,1173.5,1175.0,True,USD
""",
    "side by side under titles, with symbols": """\

Kite Works,Last: 25.70,Change:  0.10
"Date: March 1, 2027 at 4:20 PM EST",Bid: 25.69,Ask: 25.71
Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
Fri Apr 16 2027,KITE270416C00022500,0,3.15,3.3,22.50,KITE270416P00022500,0,0,0.04
Fri Apr 16 2027,KITE270416C01200000,0,0,0.01,1200.00,KITE270416P01200000,0,1173.5,1175
""",
    "side by side, with the puts first": """\
Bid,Ask,Symbol,Strike,Bid,Ask,Symbol
0,.04,.KITE270416P22.5,22.5,3.15,3.30,.KITE270416C22.5
"1,173.50","1,175.00",.KITE270416P1200,1200,0,.01,.KITE270416C1200
""",
    "sections, with the root in a title": """\
Stock quote and option quote for KITE on 3/1/27 16:20:11

UNDERLYING
LAST,LX,BID,BX,ASK,AX,Volume
25.70,N,25.69,P,25.71,P,"1,000,000"

16 APR 27  (46)  100 (Weeklys)
,,Volume,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Volume,,
,,0,3.15,X,3.30,M,16 APR 27,22.5,0,J,.04,W,<empty>,,
,,0,0,X,.01,M,16 APR 27,1200,"1,173.50",J,"1,175.00",W,<empty>,,
""",
    "symbols with a letter for the month": """\
KITE (KITE WORKS),25.70,+0.10,
Mar 01 2027 @ 16:20 ET,Bid,25.69,Ask,25.71,Size,1x2,Vol,1000,
Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,
27 Apr 22.50 (KITE2716D22.5),0,0,3.15,3.30,0,0,27 Apr 22.50 (KITE2716P22.5),0,0,0.0,0.04,0,0,
27 Apr 1200.00 (KITE2716D1200),0,0,0,0.01,0,0,27 Apr 1200.00 (KITE2716P1200),0,0,1173.5,1175,0,0,
""",
    "a header of two rows, and days without a year": """\
Kite Works (KITE) Option Chain
,Calls,,,,Puts,,
Exp. Date,Last,Bid,Ask,Strike,Last,Bid,Ask
"April 16, 2027",,,,,,,
Apr 16,--,3.15,3.30,22.50,--,--,0.04
Apr 16,--,--,0.01,"1,200.00",--,"1,173.50","1,175.00"
""",
    "a header of two rows, with names in each": """\
Symbol,Expiry,Call,Call,Strike,Put,Put
,,Bid,Ask,,Bid,Ask
KITE,20270416,3.15,3.30,22.5,-1,0.04
KITE,20270416,-1,0.01,1200,1173.5,1175
""",
    "a section for calls and one for puts": """\
Symbol:,KITE
Expiration:,"April 16, 2027"

Calls
Strike,Last,Bid,Ask
$22.50,$3.20,$3.15,$3.30
"$1,200.00",-,-,$0.01

Puts
Strike,Last,Bid,Ask
$22.50,-,$0.00,$0.04
"$1,200.00",-,"$1,173.50","$1,175.00"
""",
    "a type on each side": """\
Symbol,Exp Date,Type,Bid,Ask,Strike,Type,Bid,Ask
KITE,04/16/27,Put,0.00,0.04,22.50,Call,3.15,3.30
KITE,04/16/27,Put,"1,173.50","1,175.00","1,200.00",Call,N/A,0.01
""",
    "the side as a letter in each name": """\
ticker,stkPx,expirDate,strike,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,cBidIv,trade_date
KITE,25.7,4/16/2027,22.5,3.15,3.2,3.3,0,0.02,0.04,0.3,3/1/2027
KITE,25.7,4/16/2027,1200,0,0,0.01,1173.5,1174,1175,0.3,3/1/2027
""",
    "names in brackets": """\
[TICKER], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [EXPIRE_UNIX], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]
KITE, 2027-03-01, 25.70, 2027-04-16, 1807905600, 3.150000, 3.300000, 22.500000, 0.000000, 0.040000
KITE, 2027-03-01, 25.70, 2027-04-16, 1807905600, , 0.010000, 1200.000000, 1173.500000, 1175.000000
""",
    "a data frame's repeated names": """\
Root,Expiry,Bid,Ask,Strike,Bid.1,Ask.1
KITE,1807833600,3.15,3.3,22.5,0,0.04
KITE,1807833600,0,0.01,1200,1173.5,1175
""",
    "strikes in thousandths": """\
secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer,ticker
1,01MAR2027,KITE 270416C22500,16APR2027,C,22500,3.15,3.3,KITE
1,01MAR2027,KITE 270416P22500,16APR2027,P,22500,0,0.04,KITE
1,01MAR2027,KITE 270416C1200000,16APR2027,C,1200000,0,0.01,KITE
1,01MAR2027,KITE 270416P1200000,16APR2027,P,1200000,1173.5,1175,KITE
""",
    "the underlying's quotes and sizes beside the option's": """\
underlying_symbol,quote_datetime,root,expiration,strike,option_type,bid_size,bid,ask_size,ask,underlying_bid
KITE,2027-03-01 16:00:00,KITE,2027-04-16,22.500,c,5,3.1500,7,3.3000,25.69
KITE,2027-03-01 16:00:00,KITE,2027-04-16,22.500,p,0,0.0000,7,0.0400,25.69
KITE,2027-03-01 16:00:00,KITE,2027-04-16,1200.000,c,0,0.0000,7,0.0100,25.69
KITE,2027-03-01 16:00:00,KITE,2027-04-16,1200.000,p,5,1173.5000,7,1175.0000,25.69
""",
    "levels of a book": """\
ts_event,side,bid_px_00,ask_px_00,bid_px_01,ask_px_01,symbol
2027-03-01T15:00:00Z,N,3.150000000,3.300000000,3.1,3.4,KITE  270416C00022500
2027-03-01T15:00:00Z,N,,0.040000000,,0.05,KITE  270416P00022500
2027-03-01T15:00:00Z,N,,0.010000000,,0.02,KITE  270416C01200000
2027-03-01T15:00:00Z,N,1173.500000000,1175.000000000,1170,1180,KITE  270416P01200000
""",
    "flattened records": """\
details.ticker,details.contract_type,last_quote.bid,last_quote.bid_size,last_quote.ask,underlying_asset.ticker
O:KITE270416C00022500,call,3.15,4,3.3,KITE
O:KITE270416P00022500,put,0,0,0.04,KITE
O:KITE270416C01200000,call,0,0,0.01,KITE
O:KITE270416P01200000,put,1173.5,4,1175,KITE
""",
    "row names with no cell in the header": """\
"Strike" "Last" "Bid" "Ask"
"KITE270416C00022500" 22.5 3.2 3.15 3.3
"KITE270416P00022500" 22.5 NA NA 0.04
"KITE270416C01200000" 1200 NA 0 0.01
"KITE270416P01200000" 1200 1170 1173.5 1175
""",
    "pasted from a page": """\
Calls
Contract Name\tLast Trade Date (EST)\tStrike\tBid\tAsk\t% Change
KITE270416C00022500\t3/1/2027 3:41 PM\t22.5\t3.15\t3.30\t+1.00%
KITE270416C01200000\t3/1/2027 3:41 PM\t1,200\t0.00\t0.01\t-
Puts
Contract Name\tLast Trade Date (EST)\tStrike\tBid\tAsk\t% Change
KITE270416P00022500\t3/1/2027 3:41 PM\t22.5\t\N{EM DASH}\t0.04\t-
KITE270416P01200000\t3/1/2027 3:41 PM\t1,200\t1,173.50\t1,175.00\t-
""",
    "descriptions, and a quote in one cell": """\
Description|Bid x Ask
KITE Apr 16 '27 $22.50 Call|3.15 x 3.30
KITE 04/16/2027 22.50 P|0.00 x 0.04
KITE 16APR27 1200 C|-- x 0.01
KITE US 04/16/27 P1200 Equity|1,173.50 x 1,175.00
""",
    "German": """\
Basiswert;Fälligkeit;Basispreis;Typ;Geld;Brief
KITE;16.04.2027;22,5;Call;3,15 €;3,30 €
KITE;16.04.2027;22,5;Put;-;0,04 €
KITE;16.04.2027;1.200;Call;-;0,01 €
KITE;16.04.2027;1.200;Put;1.173,50 €;1.175,00 €
""",
    "French": """\
sep=;
Sous-jacent;Échéance;Prix d'exercice;Type;Achat;Vente
KITE;16 avr. 2027;22,5;Call;3,15;3,3
KITE;16 avr. 2027;22,5;Put;0;0,04
KITE;16 avr. 2027;1\N{NO-BREAK SPACE}200;Call;0;0,01
KITE;16 avr. 2027;1\N{NO-BREAK SPACE}200;Put;1\N{NO-BREAK SPACE}173,5;1\N{NO-BREAK SPACE}175
""",
    "a spreadsheet's serial dates": """\
Ticker,Style,Put/Call,Maturity,Strike Price,Bid Price,Offer Price
kite,American,CALL,46493,22.5,3.15,3.3
kite,American,PUT,46493,22.5,#N/A,0.04
kite,American,CALL,46493,1200,,0.01
kite,American,PUT,46493,1200,1173.5,1175
,,,,,,
""",
    "a Markdown table": """\
| Option | Bid | Ask |
|---|---:|---:|
| KITE 270416 C22.5 | 3.15 | 3.30 |
| KITE 270416 P22.5 | | 0.04 |
| KITE 270416 C1200 | | 0.01 |
| KITE 270416 P1200 | 1173.50 | 1175.00 |
""",
    "no header": """\
KITE  270416C00022500 3.15 3.30
KITE  270416P00022500 - 0.04
KITE270416C01200000 - 0.01
KITE270416P01200000 1173.50 1175.00
""",
}
