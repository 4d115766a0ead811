"""The FIX tags that are read, by their names in the standard. Tags from 5000 up are defined by venues."""

from enum import IntEnum


class Tag(IntEnum):
    Account = 1
    ClOrdID = 11
    CumQty = 14
    Currency = 15
    ExecID = 17
    ExecRefID = 19
    ExecTransType = 20
    LastPx = 31
    LastQty = 32
    MsgSeqNum = 34
    MsgType = 35
    OrderID = 37
    OrderQty = 38
    OrdStatus = 39
    OrdType = 40
    OrigClOrdID = 41
    Price = 44
    SecurityID = 48
    SenderCompID = 49
    SendingTime = 52
    Side = 54
    Symbol = 55
    TargetCompID = 56
    TransactTime = 60
    SettlType = 63
    SettlDate = 64
    TradeDate = 75
    PossResend = 97
    NetMoney = 118
    SettlCurrAmt = 119
    SettlCurrency = 120
    OrigSendingTime = 122
    ExecType = 150
    AccruedInterestAmt = 159
    SecurityType = 167
    OrderQty2 = 192
    SettlDate2 = 193
    LastSpotRate = 194
    LastForwardPoints = 195
    StrikePrice = 202
    Factor = 228
    ContractMultiplier = 231
    ContraBroker = 375
    GrossTradeAmt = 381
    PriceType = 423
    MultiLegReportingType = 442
    PartyID = 448
    PartyRole = 452
    SecurityAltID = 455
    TradeReportTransType = 487
    MaturityDate = 541
    NoSides = 552
    LegCurrency = 556
    LegPrice = 566
    TradeReportID = 571
    TradeReportRefID = 572
    LegSettlDate = 588
    LegSymbol = 600
    LegSide = 624
    LegLastPx = 637
    Price2 = 640
    LastForwardPoints2 = 641
    LastParPx = 669
    LegQty = 687
    QtyType = 854
    TradeReportType = 856
    StartDate = 916
    EndDate = 917
    TradeID = 1003
    CalculatedCcyLastQty = 1056
    LastSwapPoints = 1071
    LegCalculatedCcyLastQty = 1074
    RootPartyID = 1117
    RootPartyRole = 1119
    OrigTradeID = 1126
    LegLastQty = 1418
    LastPx2 = 6160
    ProductType = 7071
    DayCount = 7072
    FixingDate = 7543

    @property
    def label(self) -> str:
        return f"{self.name} ({self.value})"
