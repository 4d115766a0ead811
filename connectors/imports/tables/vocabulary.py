"""Synonyms for field names and values, in the form that `cells.key` gives. If several columns fit, the earlier wins."""

import re

_PRICE = "clean_price price_clean"
_INSTRUMENT = "isin isin_code instrument_id security_id company_isin cusip security fondskode ticker"
_COLUMNS = {
    "time": "timestamp datetime date_time trade_time execution_time as_of as_of_date valuation_date price_date "
    "position_date date dato tid",
    "portfolio": "portfolio_id portfolio_code portfolio_name tranche fund account portefølje",
    "instrument": _INSTRUMENT + " bond papir",
    "side": "buy_sell b_s direction buy_or_sell way køb_salg",
    "nominal": "face_value face_amount face nominal_amount nominal_value par_amount par_value par notional quantity "
    "qty holding position units nominel nominelt beholdning nominel_beholdning nominel_værdi",
    "quantity": "qty shares units number_of_shares holding position nominal antal",
    "contracts": "quantity qty lots",
    "ounces": "oz troy_ounces fine_ounces quantity",
    "price": _PRICE + " trade_price deal_price execution_price clean market_price px kurs",
    "clean": _PRICE + " price mid mid_price close closing_price last px_last market_price kurs",
    "per_share": "share_price price_per_share nav",
    "settlement": "settlement_date settle_date value_date settle valør valørdato",
    "far_settlement": "far_date far_value_date far_settlement_date",
    "trade_date": "deal_date transaction_date traded handelsdato handelsdag date dato",
    "counterparty": "counterparty_id counter_party cpty cpty_id cp counterparty_name broker modpart",
    "dealer": "trader trader_id",
    "currency": "ccy currency_code cur curr valuta",
    "amount": "principal notional nominal cash_amount balance beløb",
    "rate_pct": "rate interest_rate interest deposit_rate rente",
    "start": "start_date value_date settlement settlement_date effective_date from valør valørdato",
    "maturity": "maturity_date end_date end redemption_date due_date matures udløb udløbsdato",
    "day_count": "daycount day_count_convention day_count_basis day_basis basis dcc",
    "buy_currency": "buy_ccy bought_currency bought_ccy currency_bought",
    "sell_currency": "sell_ccy sold_currency sold_ccy currency_sold",
    "buy_amount": "bought_amount amount_bought buy_amt",
    "sell_amount": "sold_amount amount_sold sell_amt",
    "coupon_pct": "coupon coupon_rate cpn kupon kuponrente",
    "frequency": "coupon_frequency freq coupon_freq coupons_a_year coupons_per_year payment_frequency terminer "
    "frekvens antal_terminer",
    "issue_date": "issued issue first_issue_date dated_date accrual_start udstedelsesdato",
    "first_coupon": "first_coupon_date",
    "last_coupon": "last_regular_coupon penultimate_coupon",
    "issuer": "issuer_id issuer_code issuer_name udsteder",
    "name": "description security_name instrument_name bond_name party_name company_name full_name navn",
    "amortisation": "amortization",
    "outstanding": "amount_outstanding outstanding_amount issue_size",
    "country": "country_code issuer_country domicile land",
    "parent": "parent_id group",
    "pair": "currency_pair ccy_pair fx_pair symbol",
    "rate": "fx_rate exchange_rate spot spot_rate all_in_rate mid price kurs",
    "per": "units unit",
    "from": "base base_currency from_currency currency",
    "to": "quote quote_currency to_currency",
    "tenor": "term maturity years løbetid",
    "zero_pct": "zero zero_rate spot_rate zero_yield rate rate_pct yield rente",
    "par_pct": "par par_rate par_yield",
    "version": "revision amendment",
    "party": "company company_id issuer counterparty",
    "year": "reporting_year år",
    "emissions": "ghg_emissions ghg co2e",
    "scope_1": "scope1",
    "scope_2": "scope2",
    "scope_1_2": "scope1_2 scope_1_and_2",
}
PROBABILITY, IMPACT = "probability p likelihood sandsynlighed", "impact i consequence severity konsekvens"


def _scores(words: str, stages: str) -> str:
    return " ".join(f"{word}_{stage} {stage}_{word}" for word in words.split() for stage in stages.split())


_BEFORE, _AFTER = "before before_measures inherent gross før", "after after_measures residual net efter"
_OF_A_RISK = {
    "id": "risk_id ref reference no nr number risk_no",
    "name": "risk_threat threat risk_name risk_description risk risiko trussel title description event",
    "area": "business_area department unit process category område afdeling",
    "owner": "risk_owner responsible ejer ansvarlig",
    "probability": f"{PROBABILITY} {_scores(PROBABILITY, _BEFORE)}",
    "impact": f"{IMPACT} {_scores(IMPACT, _BEFORE)}",
    "measures": "controls control mitigation mitigations foranstaltninger",
    "residual_risk": "restrisiko",
    "residual_probability": _scores(PROBABILITY, _AFTER),
    "residual_impact": _scores(IMPACT, _AFTER),
    "conclusion": "decision konklusion",
}
_OF_TYPE = {
    ("trade", "id"): "trade_id deal_id trade_no deal_no trade_number deal_number trade_ref deal_ref transaction_id "
    "ticket ticket_id ticket_no reference ref handelsnr",
    ("cancel", "id"): "trade_id deal_id",
    ("instrument", "id"): "instrument " + _INSTRUMENT,
    ("party", "id"): "party party_id counterparty counterparty_id issuer issuer_id code lei",
    ("party", "kind"): "party_kind party_type issuer_kind issuer_type counterparty_type type category sector",
    ("curve", "id"): "curve curve_id curve_name",
    **{("operational_risk", name): others for name, others in _OF_A_RISK.items()},
}
KIND_COLUMNS = ("kind", "product", "product_type", "instrument_type", "trade_type", "deal_type", "asset_type", "type")
STATUS_COLUMNS = ("status", "trade_status", "deal_status", "state")
CANCELLED = frozenset({"cancelled", "canceled", "cancel", "cxl", "void", "voided", "deleted", "annulleret"})
NOT_DONE = re.compile(
    "(?:^|_)(?:canc|cxl|void|delet|annul|storn|makul|slette|reject|afvis|declin|revers|draft|simulat|propos|expired"
    "|withdr|replaced|supersed|not_(?:done|exec|fill|trad)|unexec|unfill|part[a-z]*_fill)"
)
DONE = frozenset({"done", "new", "live", "active", "booked", "executed", "filled", "confirmed", "matched", "settled"})
AGENCIES = {
    **dict.fromkeys(("moodys", "moody_s", "moody"), "moodys"),
    **dict.fromkeys(("sp", "s_p", "standard_poor_s"), "sp"),
    **{name: name for name in ("fitch", "fitch_individual", "fitch_support")},
}
COUNTRIES = {
    "AT": "østrig",
    "AU": "australien",
    "BE": "belgien",
    "CH": "schweiz",
    "CN": "kina",
    "DK": "danmark",
    "DE": "deutschland tyskland",
    "ES": "spanien",
    "FR": "frankrig",
    "GB": "uk greatbritain storbritannien",
    "GR": "grækenland",
    "IE": "irland",
    "IT": "italien",
    "NL": "holland nederlandene thenetherlands",
    "NO": "norge",
    "PL": "polen",
    "SE": "sverige",
}
SCALES = {
    **dict.fromkeys(("k", "000", "000s", "thousand", "thousands", "tsd"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "mill", "million", "millions"), 6),
    **dict.fromkeys(("bn", "mia", "billion", "billions"), 9),
}
# ISO 4217. Other letters beside a number are refused: they may be a scale or a slip, as in `5 MRD` or `1OOO`.
_CURRENCIES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
CHF CLP CNH CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD
HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD
LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP
PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND
TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XAU XCD XCG XDR XOF XPF YER ZAR ZMW ZWG
"""
CURRENCIES = frozenset(_CURRENCIES.split())
SIZES = frozenset({"nominal", "nominel", "nominelt", "beholdning", "holding", "holdings", "held", "position", "qty"})
_VALUES: dict[object, str] = {
    "buy": "b bought purchase long køb",
    "sell": "s sold sale short salg",
    "bond": "bonds fixedratebond governmentbond govtbond sovereignbond corporatebond coveredbond "
    "gilt fixedincome obligation",
    "bill": "tbill treasurybill",
    "floating_rate_bond": "frn floater floatingratenote",
    "index_linked_bond": "linker indexlinked inflationlinkedbond",
    "callable_mortgage_bond": "callablemortgage konverterbar konverterbarrealkreditobligation",
    "deposit": "deposits depo termdeposit timedeposit indskud",
    "fx": "fxspot fxforward spot forward outright foreignexchange",
    "swap": "irs interestrateswap crosscurrencyswap",
    "shares": "share equity etf stock",
    "equity": "share shares stock",
    "sovereign": "government govt state stat centralgovernment",
    "supranational": "supra",
    "corporate": "company corp",
    "mortgage_institute": "mortgage mortgagebank realkreditinstitut",
    "ACT/ACT ICMA": "actact actactisma",
    "ACT/365F": "act365 act365fixed a365 a365f",
    "ACT/360": "a360",
    "30/360": "bondbasis 30360bondbasis",
    "30E/360": "eurobondbasis 30360icma 30360isma",
    "TARGET": "target2 t2 eur",
    "GB": "uk london gbp",
    "US": "usa usd",
    "DK": "copenhagen dkk",
    "SE": "stockholm sek",
    "current": "open active",
    "retired": "closed",
    "semiannual": "semi semiannually halfyearly",
    "annual": "annually yearly",
    0: "zero zerocoupon",
    1: "annual annually yearly a 1y 12m årlig",
    2: "semiannual semiannually semi halfyearly s sa 6m halvårlig",
    4: "quarterly q 3m",
    12: "monthly m 1m",
}
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "x", "ja", "sand", "sant", "wahr"), True),
    **dict.fromkeys(("false", "no", "n", "0", "nej", "falsk", "falskt", "falsch"), False),
}


def synonyms(event_type: str, name: str) -> list[str]:
    found = _OF_TYPE.get((event_type, name)) or _COLUMNS.get(name, "")
    stem = [name.rpartition("_")[0]] if name.endswith(("_pct", "_bp")) else []
    return [*found.split(), *stem]


def other_words(choice: object) -> list[str]:
    """Returns the synonyms of a value, written with letters and digits only."""
    return _VALUES.get(choice, "").split()
