"""The desk's tables. Amounts are dollars, faces are in their own currency, gains are positive."""

from loanrisk.resources.schema import AS_OF, Column, Table

_TENORS = ("3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "20y", "30y")
_BOOK = Column("trading_book", "VARCHAR", "The trading book, which is not a book of tapes.")
_INSTRUMENT = Column("instrument", "VARCHAR", "Its identifier, such as a CUSIP.")
_REVISION = Column("revision", "INTEGER", "That of the day's sign-off; null until it is signed.")


def _figures(**descriptions: str) -> tuple[Column, ...]:
    return tuple(Column(name, "DOUBLE", text) for name, text in descriptions.items())


def _texts(**descriptions: str) -> tuple[Column, ...]:
    return tuple(Column(name, "VARCHAR", text) for name, text in descriptions.items())


DESK_TRADES = Table(
    "desk_trades",
    "One version of one trade. One that was delivered twice is here once.",
    (
        Column("trade_id", "VARCHAR", "The same for all versions of a trade."),
        Column("version", "INTEGER", "As delivered, if it was."),
        Column("action", "VARCHAR", "`new`, `amend` or `cancel`."),
        Column("entered", "DATE", "The day from which this version counts."),
        Column("trade_date", "DATE", "The day from which the position is held."),
        Column("settle_date", "DATE", "As delivered."),
        _BOOK,
        _INSTRUMENT,
        *_figures(
            face="Original face. Negative to sell, pay fixed or borrow.",
            price="Clean, per 100 of current face.",
        ),
        *_texts(counterparty="As delivered.", trader="As delivered."),
    ),
)

DESK_POSITIONS = Table(
    "desk_positions",
    "One instrument in one trading book at the end of a day: as last signed off, if the day is.",
    (
        AS_OF,
        _REVISION,
        *_texts(desk="The book's desk.", portfolio="Its portfolio.", trader="Its trader."),
        _BOOK,
        _INSTRUMENT,
        *_texts(
            description="The instrument's name.",
            product="Such as `treasury`, `swap` or `mbs`.",
            currency="That of its face and price.",
        ),
        *_figures(
            opening_face="Original face at the last close. Negative if short.",
            traded_face="Net face of the day's trades, amendments and cancellations.",
            face="Original face now.",
            factor="Current face over original face.",
            price="Clean, per 100 of current face.",
            accrued="Accrued interest per 100 of current face.",
            exchange_rate="Dollars for a unit of the currency.",
        ),
        Column("mark", "VARCHAR", "How the price was found."),
        Column("mark_date", "DATE", "The date of that mark."),
        Column("curve", "VARCHAR", "The curve that it is discounted on."),
        Column("spread_bp", "DOUBLE", "Over that curve, continuously compounded, in basis points."),
        *_texts(
            speed="Assumed prepayment, such as `150 PSA`.",
            defaults="Assumed defaults, such as `2 CDR`.",
            timing="`maturity` or `call`.",
        ),
        *_figures(
            severity="Assumed share of a default that is lost.",
            hedge_ratio="The trader's own 10-year equivalent of 1 of current face, if given.",
            average_life="Mean years to the repayment of principal.",
            duration="DV01 x 10,000 over market value, or over a swap's notional.",
            market_value="With accrued interest. Null if there is an exception.",
            balance_sheet="Market value if it is positive, but none for a TBA.",
            age_days="Days since the oldest trade still in the position, first in, first out.",
            dv01="Gain if all par yields fall 1 bp.",
            cr01="Gain if its spread falls 1 bp.",
            equivalent_5y="Face of a 5-year Treasury at par with the same DV01.",
            equivalent_10y="Face of a 10-year Treasury at par with the same DV01.",
            **{f"dv01_{tenor}": f"The part of DV01 at the {tenor} key rate." for tenor in _TENORS},
            pnl="The day's P&L: opening, new trades and amendments together.",
            pnl_opening="That of the opening position: the sum of the next seven.",
            pnl_carry="Interest, and a day's ageing on unchanged curves.",
            pnl_rates="From moves in Treasury and forecast yields.",
            pnl_spread="From moves in its own spread and in spread curves.",
            pnl_paydown="Principal repaid at par or written off, less its value at the last close.",
            pnl_assumptions="From changed speeds, call timing or supplied cash flows.",
            pnl_currency="From the move in the exchange rate.",
            pnl_residual="What those six leave unexplained.",
            pnl_new_trades="Of the day's trades, from their price to the mark.",
            pnl_amendments="Of late, amended and cancelled trades of earlier days, since then.",
        ),
        *_texts(exception="Why it has no value or no P&L.", note="A doubt about its value."),
    ),
)

DESK_LIMITS = Table(
    "desk_limits",
    "One limit at the end of a day.",
    (
        AS_OF,
        _REVISION,
        *_texts(
            scope="`Firm`, or a desk, portfolio or book.",
            measure="`dv01`, `cr01`, `balance_sheet` or `ageing`.",
        ),
        *_figures(limit="In dollars, or in days for ageing.", used="Net, without its sign."),
        Column("status", "VARCHAR", "`within`, `breached`, or `unknown` if a value is missing."),
    ),
)

DESK_EXCEPTIONS = Table(
    "desk_exceptions",
    "One thing that was wrong or doubtful at the end of a day.",
    (
        AS_OF,
        _REVISION,
        *_texts(
            level="`error` if a figure is missing or may be wrong for it; else `warning`.",
            subject="The instrument, trade, book or limit.",
            message="What is wrong, and the way out.",
        ),
    ),
)

DESK_SIGN_OFFS = Table(
    "desk_sign_offs",
    "One revision of one signed day. Rows are only ever added.",
    (
        AS_OF,
        Column("revision", "INTEGER", "1 at first, and one more for each correction."),
        *_texts(
            signed_by="The name that was given.",
            signed_at="ISO time, in UTC.",
            reason="For a correction, or for signing with exceptions.",
        ),
        *_figures(
            pnl="The firm's P&L.", market_value="Its value.", dv01="Its DV01.", cr01="Its CR01."
        ),
        Column("unvalued", "INTEGER", "Positions that those sums leave out."),
    ),
)

TABLES = (DESK_TRADES, DESK_POSITIONS, DESK_LIMITS, DESK_EXCEPTIONS, DESK_SIGN_OFFS)
