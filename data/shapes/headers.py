"""What a header says that its column holds, in a table of losses or a triangle. See also presets.py."""

import re
from enum import Enum

from ..files.sheets import key_of

REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "source", "description"}


class Role(Enum):
    """Each value is how a message describes the column."""

    LOSS = "losses"
    YEAR = "a year's number"
    SCENARIO = "a scenario's name or number"
    SAMPLE = "a sample's number"
    EVENT = "an event's identifier"
    LINE = "the name of a line"
    DATE = "a date"
    ROW = "a row's number"
    LABEL = "a label"
    VIEW = "a kind of loss, such as gross or net"
    WEIGHT = "a weight"
    RATE = "an event's rate"
    EXCEEDANCE = "a return period or a chance of exceedance"
    MEASURE = "an exposure, a count or a statistic"
    TOTAL = "the total of the lines"
    ORIGIN = "an origin period"
    DEVELOPMENT = "an age or a valuation date"
    PERIOD = "a period, of origin or of development"
    COMPANY = "a company's name or code"
    UNCLEAR = "something other than losses"


_ID = "(id|no|nr|num|number|name|label|code|key|ref|index|idx)"
_OF_YEAR = "(sim|simulation|simulated|stochastic|model|catalog|catalogue|trial|loss|event|occ|occurrence)"
_SIMULATION = "sim|simul|simulation|trial|iter|iteration"
_OF_DATE = f"({_OF_YEAR}|start|end|accident|underwriting|uw|calendar|policy|run|valuation|asat|asof)"
_CALENDAR_YEAR = re.compile(rf"ay|uw?y|yoa|season|{_OF_DATE}?year{_ID}?")
# Matched against the whole header, in lower case with no spaces, so that YearID and year_id are alike.
_WHOLE_HEADERS = {
    Role.ROW: r"|unnamed\d+|index|idx|(row|record)(id|no|num|number)?",
    Role.EXCEEDANCE: r".*(returnperiod|returntime|exceed[ae]nce|exceedprob|cumulativeprob).*"
    r"|[ao]?ep(prob.*)?|rp(years|yrs)?|ep(type|calc)|(1|one)in[nx]?(years)?|percentile|pctile|quantile"
    r"|(confidence|probability)?level|confidence|cdf|wiederkehrperiode|p[eé]riodederetour",
    Role.YEAR: rf"({_OF_YEAR}?(years?|yrs?|period)|{_SIMULATION}|jahr|année|año)"
    rf"{_ID}?",
    Role.SAMPLE: rf"sample{_ID}?|sidx",
    Role.EVENT: rf"(event|evt|occurrence|cat){_ID}|event|evid"
    rf"|(ereignis|[eé]v[eéè]nement|evento){_ID}?",
    Role.LINE: rf"(summary|line|lob|lineofbusiness|businessline|class|classofbusiness|segment){_ID}?",
    Role.SCENARIO: rf"(scenario|scen|state|path|run|draw|reali[sz]ation){_ID}?|{_ID}|rowlabels",
    Role.DATE: rf"asat|asof|{_CALENDAR_YEAR.pattern}|doy|date(of)?(loss|event|occurrence|landfall)"
    rf"|{_OF_DATE}?(quarter|month|week|(julian)?day|dayofyear|hour|minute|date|time|datetime|timestamp){_ID}?",
    Role.WEIGHT: r"(period|year|scenario|sim|simulation|trial)?(weight|wt|prob|probability|probabilities)s?",
    Role.RATE: r"(mean)?(annual|event|occurrence)?(rate|freq|frequency)|lambda"
    r"|(annual|event|occurrence)prob(ability)?",
    Role.VIEW: r"(financial|loss)?(perspective|persp|basis|view)(code)?|(sample|catalog|loss)?type(code)?"
    r"|measure|metric|statistic|(model)?vendor",
    Role.MEASURE: r"payroll|[gn][ew]p|(vehicle|car|policy|house|exposure)years|n?events"
    r"|(no?|nr)(of)?(events|claims)|seq(uence)?|zip|cresta|fips|saffirsimpson|fx(rate)?|exchangerate",
    Role.UNCLEAR: r"(total|net)?(assets|capital|surplus|profit)|inflation|random|batch|valuation|.+index"
    r"|u?lr|aal|pml|.*(recover(y|ies)|recoverables?)",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _WHOLE_HEADERS.items()}
_LABEL_ENDINGS = {"id", "no", "nr", "code", "key", "ref", "name", "seed", "rank", "flag", "version", "type"}
_STATISTICS = {
    *("sd", "std", "stdev", "stddev", "stddevi", "stddevc", "deviation", "variance", "cv", "max", "maximum"),
    *("count", "counts", "number", "num", "ratio", "chance", "prob", "probability", "weight", "date"),
    "largest",
}
_SIZES = {
    *("exposure", "exposures", "exposed", "expvalue", "tiv", "tsi", "insured", "premium", "premiums", "gwp"),
    *("policies", "limit", "deductible", "magnitude", "intensity", "windspeed", "speed", "pressure"),
    *("latitude", "longitude", "lat", "lon", "duration", "category", "depth"),
}
_QUALIFIERS = {
    *("total", "sum", "sums", "value", "values", "impacted", "footprint", "mean", "standard", "dev", "of"),
    *("gross", "net", "ground", "up", "earned", "written", "wind"),
    *("event", "events", "claim", "claims", "loss", "losses"),
}
_COUNT = "(?<!ac)(?<!dis)count"
_JOINED = re.compile(rf"^(gross|net|ceded)(?=...)|(?<=...)(gross|net|ceded|premium|exposure|{_COUNT})$")
"""Words that are split off a header such as MOTORGROSS, so that it is read as MotorGross is."""
_COUNTED = re.compile(rf"(event|scenario|year|state|row|sample|path|{_SIMULATION}) ([a-z]|{_ID})")
_CHANCES = {"p", "pr", "prob", "probability", "chance", "likelihood", "weight", "wt"}
_RETURNS = {"return", "returns", "yield", "factor"}
_LOSS_WORDS = {"loss", "losses", "claim", "claims", "risk", "reserve", "reserves", "cost", "amount"}
_LOSS_IN_ONE_WORD = re.compile(r".*loss|perspvalue|schaden|verlust|pertes?|p[eé]rdidas?")
_PERSPECTIVE = re.compile(
    r"\b(ground up|groundup|gu|gul|gross|net|ceded|retained|insured|pre cat|post cat)\b"
)
# Two headers that differ only in these, as Loss USD and Loss EUR do, may also be one loss.
_RESTATED = re.compile(
    r"\b(industry|company|annual|agg|aggregate|occ|occurrence|aep|oep|paid|incurred|ultimate|(un)?discounted"
    r"|usd|eur|gbp|chf|jpy|aud|cad|000s?|[km]$)\b"
)
_SHORT_PERSPECTIVES = ("gr", "il", "rl", "ri")
"""Codes for gross and net in RMS and Oasis. IL may be Illinois, so they count only beside one like GU."""
_VENDOR = re.compile(r"(rms|air|verisk|moody|kcc|corelogic|eqecat|jba)(?![a-z]{2})", re.IGNORECASE)
_PARTS = re.compile(
    r"(peril|perilset|subperil|region|country|state|territory|zone|area|county|contract|policy|account"
    rf"|location|loc|portfolio|entity|model){_ID}?"
)
_ITEMS = re.compile(
    rf"(storm|hurricane|typhoon|cyclone|earthquake|catastrophe|peril|claim|policy|loc|location|account){_ID}?"
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")

# These are searched for in `phrase_of` a header or a title. Beside "paid", "inc" is short for incremental.
INCURRED = re.compile(r"incur|^(?!.*paid).*\binc\b|\breported|\brptd|\bnotified")
PAID = re.compile(r"(?<!un)paid|payment|\bpmt")
_AMOUNT = re.compile(r"amount|\bamt|value|loss|claim|cost|indemnity")
_STATUS = re.compile(r"closed|open|settled")
_OTHER_PAYMENT = re.compile(r"commission|expense|\b([au]?lae|dcc|fees?|tax)\b|recover|salvage|subro|ceded")
_NOT_CLAIMS = re.compile(
    rf"{_COUNT}|\b(cnt|number|num|no|nbr|n|id|index|unnamed|code|ratios?|rate|factors?|pct|percent)\b"
    r"|\b(avg|average|os|ep|limit)\b|prem|exposure|severit|frequen|payroll|population|deductible"
    r"|outstanding|unpaid|reserve|ibnr|bulk|ultimate|[#%]"
)
_SUMMARY = re.compile(r"total|\bsum\b|\bult|latest|diagonal|tail")


def plain_key(header: str) -> str:
    """In lower case, with no spaces or punctuation."""
    return key_of(header).replace("_", "")


def phrase_of(text: str) -> str:
    """In lower case, with CumPaidLoss and cum_paid_loss taken apart, and other punctuation kept."""
    return _WORD_BREAK.sub(" ", text).replace("_", " ").lower()


def header_key(header: str) -> str:
    """Without a unit in brackets, unless the unit scales the numbers, as $000 does."""
    return key_of(re.sub(r"\s*[(\[]\s*([%$€£]|[A-Z]{3}|(?i:usd|eur|gbp))\s*[)\]]$", "", header))


def words_of(header: str) -> list[str]:
    """A header's words in lower case. GrossLoss, SDLoss and gross_loss each have two."""
    words = [word for word in header_key(_WORD_BREAK.sub(" ", header)).split("_") if word]
    if len(words) != 1:
        return words
    return _known_words(words[0]) or [word for word in _JOINED.split(words[0]) if word]


def _known_words(run: str) -> list[str]:
    """Splits a run such as sdloss or impactedexposure, if it consists of known words. Else empty."""
    known = _STATISTICS | _SIZES | _QUALIFIERS
    if run in known or len(run) > 40:
        return [run]
    splits = ((run[:end], _known_words(run[end:])) for end in range(2, 13) if run[:end] in known)
    return next(([first, *rest] for first, rest in splits if rest), [])


def squeezed(header: str) -> str:
    return header_key(header).replace("_", "")


def role_of(header: str) -> Role:
    """By the header alone. A word that is only part of it, as in Asbestos exposure, settles nothing."""
    key, words = squeezed(header), words_of(header)
    if key in REMARKS:
        return Role.LABEL
    if role := next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(key)), None):
        return role
    if _RETURNS.intersection(words) or (header.rstrip(") ").endswith("%") and not re.search(r"\d", header)):
        return Role.UNCLEAR
    if words[-1] in _LABEL_ENDINGS or _PARTS.fullmatch(key):
        return Role.LABEL
    if not _STATISTICS.intersection(words) and (names_a_loss(header) or not _SIZES.intersection(words)):
        return Role.LOSS
    return Role.MEASURE if set(words) <= _STATISTICS | _SIZES | _QUALIFIERS else Role.UNCLEAR


def names_a_counter(header: str) -> bool:
    """Whether it may number the rows, as a textbook's Event j does."""
    return bool(_COUNTED.fullmatch(" ".join(words_of(header))))


def names_a_simulation(header: str) -> bool:
    return bool(re.fullmatch(rf"({_SIMULATION}){_ID}?", squeezed(header)))


def names_a_chance(header: str) -> bool:
    return bool(_CHANCES.intersection(words_of(header)))


def names_a_loss(header: str) -> bool:
    return bool(_LOSS_WORDS.intersection(words_of(header))) or bool(
        _LOSS_IN_ONE_WORD.fullmatch(squeezed(header))
    )


def names_any_loss(header: str) -> bool:
    """Whether it says only Loss, GrossLoss or the like, and names no line."""
    return names_a_loss(header) and not subject_of(header)


def names_an_amount(header: str) -> bool:
    return bool(_AMOUNT.search(phrase_of(header)) or INCURRED.search(phrase_of(header)))


def names_a_plain_amount(header: str) -> bool:
    """Whether it is an amount that is not said to be incurred, open or closed, and so may be paid."""
    phrase = phrase_of(header)
    return bool(_AMOUNT.search(phrase)) and not (INCURRED.search(phrase) or _STATUS.search(phrase))


def names_another_payment(header: str) -> bool:
    """Whether it is of commission, expenses or recoveries."""
    return bool(_OTHER_PAYMENT.search(phrase_of(header)))


def names_no_claims(header: str) -> bool:
    """Whether it is a measure, or a figure such as a reserve or a ratio, which is no claim to date."""
    return role_of(header) is Role.MEASURE or bool(_NOT_CLAIMS.search(phrase_of(header)))


def names_a_summary(header: str) -> bool:
    """Whether it sums up other columns, as Total and Latest diagonal do."""
    return bool(_SUMMARY.search(phrase_of(header)))


def names_parts(header: str) -> bool:
    """Whether rows that differ in this column, as in Region, are parts of a loss that add up."""
    return bool(_PARTS.fullmatch(squeezed(header)))


def names_items(header: str) -> bool:
    """Whether it tells storms, claims or policies apart, which are not whole years."""
    return bool(_ITEMS.fullmatch(squeezed(header)))


def names_a_calendar_year(header: str) -> bool:
    return bool(_CALENDAR_YEAR.fullmatch(squeezed(header)))


def subject_of(header: str) -> str:
    """What is left without gross, net and the like. Motor gross and Motor net loss have the same."""
    words = [word for word in words_of(header) if word not in ("loss", "losses")]
    subject = " ".join(_RESTATED.sub("", _PERSPECTIVE.sub("", " ".join(words).removesuffix("loss"))).split())
    return (
        ""
        if subject in _SHORT_PERSPECTIVES or _LOSS_IN_ONE_WORD.fullmatch(subject.replace(" ", ""))
        else subject
    )


def names_a_view(header: str) -> bool:
    """Whether another column may hold the same loss, seen in another way."""
    return names_a_perspective(header) or bool(_RESTATED.search(" ".join(words_of(header))))


def names_a_vendor(text: str) -> bool:
    return bool(_VENDOR.match(text))


def names_a_perspective(text: str) -> bool:
    return bool(_PERSPECTIVE.search(" ".join(words_of(text)).removesuffix("loss")))
