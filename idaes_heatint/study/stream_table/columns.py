"""What people call the columns of a stream table and the kinds of its rows, in English, German, French and Spanish."""

import re
from typing import Any

from idaes_heatint.media.keys import VOLUME_KEYS
from idaes_heatint.study.days import DAY_FIELDS, END_NAMES, START_NAMES
from idaes_heatint.study.stream_keys import LOADS
from idaes_heatint.tables import activity
from idaes_heatint.tables.schema import Field, Schema, StatedValue, letters


def _meaning(value: Any, words: str) -> dict[str, Any]:
    """The same value for each of some words, which are apart by spaces."""
    return dict.fromkeys(map(letters, words.split()), value)


# What each word in a column of kinds means. "Process" leaves the kind to the temperatures.
KINDS: dict[str, str] = {
    **_meaning("hot", "hot h hotstream hotprocess source heatsource heiß quelle chaud chaude caliente"),
    **_meaning("cold", "cold c coldstream coldprocess sink heatsink kalt senke froid froide frío fría"),
    **_meaning(
        "utility",
        "utility hu cu uh uc hotutility coldutility hotutil coldutil utilityhot utilitycold betriebsmittel utilité "
        "servicio",
    ),
    **_meaning("", "process prozess procédé proceso"),
}
_CASES = "case scenario season mode period fall lastfall betriebsfall szenario saison cas caso escenario"
CASE_NAMES = " ".join(
    [
        *(
            f"{before}{word}{after}"
            for word in _CASES.split()
            for before in ("", "operating", "operation", "op", "load", "design", "production", "plant", "time")
            for after in ("", "s", "name", "id", "no", "nr", "number", "#")
        ),
        "modeofoperation timeslice operatingpoint operatingcondition operatingstate regime campaign variant month",
        "jahreszeit betriebsart betriebsmodus modus periode betriebspunkt betriebszustand kampagne variante monat",
        "casdefonctionnement modedefonctionnement campagne mois",
        "casodeoperación temporada estación modo mododeoperación período campaña mes",
        "stagione seizoen cenário estação sezon 工况 timeofyear",
    ]
)
SEASONS = (
    "summer|winter|spring|autumn|sommer|frühling|frühjahr|herbst|übergang|[ée]t[ée]|hiver|printemps|automne|verano|"
    "invierno|primavera|otoño|inverno|zomer"
)
_TIMES = rf"{SEASONS}|day(time|s)?|nights?|weekends?|weekdays?|nachts|tags(über)?|campaign|heating season|start-?up"
# A name or a remark that limits when a stream runs, such as "summer only" or "nur im Winter".
ONLY_AT_TIMES = re.compile(
    rf"\b({_TIMES})( \w+)?[ -](only|seulement|uniquement)\b|"
    rf"\b(only|not|nur|nicht|seulement|uniquement|s[oó]lo) ((in|during|at|on|im|en) )?(the )?({_TIMES})\b",
    re.IGNORECASE,
)
_CASE_WORDS = "case|sc[ée]nario|season|mode|period|fall|betriebsfall|lastfall|szenario|saison|cas|caso|escenario"
# What a case is called in a heading, or in a column whose title does not tell.
CASE_NAME = re.compile(
    rf"\W*((operating |load |design )?({_CASE_WORDS})(\b|(?=\d)).{{1,40}}|\w+ ({_CASE_WORDS})|"
    rf"({SEASONS})(betrieb| operation| \(.*\))?)\W*",
    re.IGNORECASE,
)
VAPOUR_FRACTIONS = {
    **_meaning(1.0, "v g vap vapour vapor gas steam saturatedvapour dampf gasförmig vapeur gaz"),
    **_meaning(0.0, "l liq liquid condensate saturatedliquid flüssig liquide líquido"),
}
# The columns that may hold a row's flow: its key in a stream, and whether it is dry or wet.
FLOW_COLUMNS = {
    f"{basis}_{key}" if basis else key: (key, basis)
    for key in ("flow_kg_s", *VOLUME_KEYS)
    for basis in (None, "dry", "wet")
}
FLOW_BASES = {
    **_meaning("dry", "dry dryair drygas drybasis trocken sec seco"),
    **_meaning("wet", "wet wetair wetgas wetbasis moist moistair humid humidair total feucht humide húmedo"),
}
# What is written where a stream takes the value that holds for all.
_DEFAULTS = _meaning(None, "global default auto automatic standard std défaut pardéfaut pordefecto")

_IN = "in inlet supply sup input start source initial entry from ein eintritt eintritts anfangs entrée initiale départ "
_IN += "entrada inicial suministro"
_OUT = "out outlet target tar targ output end final exit aus austritt austritts ziel sortie finale cible arrivée "
_OUT += "salida objetivo"


def _joined(stems: str, ends: str) -> str:
    """Each stem with each end: before it, after it, and linked by the French or Spanish "de"."""
    forms = []
    for stem in stems.split():
        for end in ends.split():
            forms += [stem + end, end + stem, f"{stem}d{end}", f"{stem}de{end}"]
    return " ".join(forms)


_TEMPERATURE = "t temp temperature temperatur temperatura θ ϑ"
_FLOW = "flow flowrate massflow massflowrate massenstrom débit caudal"
_VOLUME_FLOW = (
    "flow flowrate volume volumeflow volumeflowrate volumetricflow volumetricflowrate volumenstrom débit caudal"
)
_DRY = "dry dryair drygas dryfluegas trockenluft airsec"
_WET = "wet wetair moistair humidair wetgas wetfluegas airhumide"
_HUMIDITY = "humidity feuchte luftfeuchte luftfeuchtigkeit humidité humedad"
_FRACTION = (
    "x vf vfrac quality dryness drynessfraction vapourfraction vaporfraction vapfrac vapfraction vapourfrac vaporfrac "
    "vapourquality vaporquality steamquality vapour vapor phase dampfanteil dampfgehalt titre titrevapeur "
    "fractionvapeur calidad fraccióndevapor fracciónvapor fase"
)
# These patterns are for folded text: in lower case, and with a d for a delta.
_WHOLE_LABEL = (
    r"(?:d(?:el)?[ _]?[tτ][ _,.({-]*m[ií]n(?:imum|imal|imo|ima|i)?[)}]?|t[ _]?approach|最小(?:传热)?温差"
    r"|t[ _]?diff[ _]?min|t[ _]?min[ _]?diff|temperaturdifferenz[ _,]*min(?:imal|\.)?|minima\w+ temperatuurverschil"
    r"|dif+eren[zç]a m[ií]nima d[ie] temperatura|minimalna różnica temperatur"
    r"|hrat|emat|(?:pinch|global)[ _]?d[ _]?t|d[ _]?t[ _]?pinch"
    r"|min(?:imum|imal|\.)?[ _]*(?:allow\w+ )?(?:temp(?:erature|\.)?[ _]*(?:approach|diff(?:erence|\.)?)"
    r"|approach(?:[ _]*temp(?:erature)?(?: difference)?)?|d[ _]?t|driving force)"
    r"|approach[ _]*temp(?:erature)?|temperature[ _]approach|^approach|pinch temperature difference"
    r"|(?:mindest-?|pinch-?|min(?:imale|\.) )temperaturdifferenz|grädigkeit"
    r"|[ée]cart (?:de temp[ée]rature )?minim(?:al|um)(?: de temp[ée]rature)?|(?<!de )(?<!du )pincement(?: minim\w+)?"
    r"|diferencia (?:de temperaturas? )?m[íi]nima(?: de temperaturas?)?|(?:aproximaci[óo]n|acercamiento) m[íi]nim[ao])"
)
_SHARE_LABEL = (
    rf"(?:{_WHOLE_LABEL}[ _,]*(?:/ ?2(?!\d)|half|share|cont(?:rib(?:ution)?)?)|half {_WHOLE_LABEL}"
    r"|d[ _]?t[ _,]*cont(?:rib(?:ution)?)?)"
)
# The keys of the whole minimum approach, and of one stream's share of it.
WHOLE_APPROACH = "dt_min_K"
APPROACH_SHARE = "dt_min_half_K"
_SETTINGS = (
    StatedValue(APPROACH_SHARE, "difference", re.compile(rf"(?<![^\W_]){_SHARE_LABEL}(?![^\W\d_])")),
    StatedValue(
        WHOLE_APPROACH, "difference", re.compile(rf"(?<![^\W_]){_WHOLE_LABEL}(?![^\W\d_])"), may_stand_below=True
    ),
    # What is left of ΔTmin in a file that has lost its Greek letters.
    StatedValue(WHOLE_APPROACH, "difference", re.compile(r"^\W*t[ _]?min(?![^\W\d_])")),
    StatedValue(
        WHOLE_APPROACH,
        "difference",
        re.compile(
            r"^\W*(?:d[ _]?tm?|mat|temperature difference|temperaturdifferenz|driving force)(?=\s*(?:[=:(\[]|$))"
            r"|(?<=[\dkc] )approach\b"
        ),
        is_vague=True,
    ),
)
_HOURS_NAMES = (
    "hoursperyear hoursyear hoursyr hoursa annualhours annualoperatinghours operatinghoursperyear ha hyr hyear hy "
    "hours operatinghours runninghours runhours operatingtime runtime duration period casehours stunden "
    "betriebsstunden jahresstunden stundenprojahr laufzeit dauer heures heuresparan heuresdefonctionnement durée horas "
    "horasporaño horasalaño horasdeoperación duración"
)


def _volume_flows(prefix: str, names: str) -> list[Field]:
    """The columns of an actual and of a normal volume flow. Only its unit tells either from a mass flow."""
    all_names = {letters(name) for name in (f"{prefix}flow", *names.split())}
    return [
        Field.number(prefix + key, names, needs_unit=all_names, on_demand=True, harmless=True) for key in VOLUME_KEYS
    ]


SCHEMA = Schema(
    "streams",
    (
        Field.text(
            "name",
            "stream streams processstream strom stoffstrom prozessstrom bezeichnung nom flux courant nombre corriente "
            "label tag description id no nr number #",
        ),
        Field.text("kind", "type streamtype streamkind hotcold hotorcold hc designation typ art tipo", words=KINDS),
        Field.number("t_in_C", "ts ti t1 in inlet supply eintritt entrée entrada " + _joined(_TEMPERATURE, _IN)),
        Field.number("t_out_C", "tt to tf t2 out outlet target austritt sortie salida " + _joined(_TEMPERATURE, _OUT)),
        Field.number(
            "duty_kW",
            "heatload load heat q qdot power enthalpy enthalpychange enthalpyflow dh heatflow heatrate thermalload "
            "leistung wärme wärmeleistung wärmestrom wärmelast puissance puissancethermique charge chargethermique "
            "potencia potenciatérmica carga cargatérmica calor",
        ),
        Field.number(
            "cp_kW_K",
            "mcp fcp mc heatcapacity heatcapacityflow heatcapacityflowrate heatcapacityrate flowheatcapacity "
            "capacityrate m*cp wärmekapazitätsstrom kapazitätsstrom débitcalorifique débitdecapacitéthermique "
            "capacidadcalorífica flujodecapacidadcalorífica",
        ),
        Field.number(
            APPROACH_SHARE,
            "dtcont dtcontrib dtcontribution dtmincont dtmincontrib dtmincontribution dtmin2 dt2 ½dtmin halfdtmin "
            "dtmins dtminshare dtshare dtshift approachshare approachcontribution contribution temperaturecontribution "
            "temperatureshift dtbeitrag dtminbeitrag dtminanteil contributiondt contributiondtmin contribución "
            "contribucióndt contribucióndtmin",
            meanings=_DEFAULTS,
        ),
        Field.number(
            WHOLE_APPROACH,
            "mindt minimumdt approach minapproach minimumapproach approachtemp approachtemperature temperatureapproach "
            "minapproachtemp minapproachtemperature minimumapproachtemperature minimumtemperatureapproach hrat emat "
            "minimumtemperaturedifference mindesttemperaturdifferenz grädigkeit pincement écartminimal "
            "diferenciamínima aproximaciónmínima",
            meanings=_DEFAULTS,
            on_demand=True,
        ),
        Field.number(
            "h_kW_m2K",
            "htc filmcoefficient heattransfercoefficient heattransfercoeff alpha α wärmeübergangskoeffizient",
            meanings=_DEFAULTS,
        ),
        Field.text("subsystem"),
        Field.text("soft"),
        Field.text("unit", "processunit"),
        Field.text("utility", "isutility processutility processorutility", on_demand=True),
        Field.text("case", CASE_NAMES, on_demand=True, repeatable=True),
        Field.number(
            "flow_kg_s",
            "massflow massflowrate flowrate m mdot f volumeflow massenstrom durchfluss débit débitmassique caudal "
            "caudalmásico flujomásico",
            on_demand=True,
            harmless=True,
            known_by_unit=True,
        ),
        Field.number("dry_flow_kg_s", _joined(_FLOW, _DRY), on_demand=True),
        Field.number("wet_flow_kg_s", _joined(_FLOW, _WET), on_demand=True),
        *_volume_flows("", f"{_VOLUME_FLOW} airflow airflowrate v vdot durchfluss débitvolumique caudalvolumétrico"),
        *_volume_flows("dry_", _joined(_VOLUME_FLOW, _DRY)),
        *_volume_flows("wet_", _joined(_VOLUME_FLOW, _WET)),
        Field.text("flow_basis", "drywet wetdry dryorwet wetordry trockenfeucht", on_demand=True),
        Field.number(
            "cp_kJ_kgK", "specificheat specificheatcapacity heatcapacity c", on_demand=True, known_by_unit=True
        ),
        Field.number(
            "dh_kJ_kg",
            "latentheat latent enthalpy enthalpychange specificenthalpy heatofvaporisation heatofvaporization hfg hvap "
            "dhvap latentwärme verdampfungswärme verdampfungsenthalpie chaleurlatente calorlatente",
            on_demand=True,
        ),
        Field.text("fluid", "medium fluide fluido", on_demand=True, harmless=True),
        Field.number("p_bar", "pressure druck pression presión", on_demand=True, harmless=True),
        Field.fraction(
            "concentration",
            "conc glycol glycolconcentration glycolcontent salinity konzentration concentración",
            needs_unit=("glycol",),
            on_demand=True,
        ),
        Field.number(
            "humidity_kg_kg",
            f"{_HUMIDITY} humidityratio absolutehumidity moisture moisturecontent watercontent mixingratio x w y "
            "wassergehalt wasserbeladung absolutefeuchte humiditéabsolue humedadabsoluta "
            + _joined("humidity humidityratio", "in inlet"),
            needs_unit=("x", "w", "y", "moisture", "moisturecontent", "watercontent", "wassergehalt"),
            on_demand=True,
        ),
        Field.fraction(
            "relative_humidity",
            f"{_HUMIDITY} rh relhumidity relhum φ relativefeuchte relfeuchte relativeluftfeuchte humiditérelative "
            "humedadrelativa " + _joined("rh relativehumidity", "in inlet"),
            needs_unit=tuple(map(letters, f"{_HUMIDITY} φ".split())),
            on_demand=True,
        ),
        Field.number(
            "dew_point_C",
            "tdew tdp dewpointtemp dewpointtemperature waterdewpoint taupunkt pointderosée puntoderocío",
            on_demand=True,
        ),
        Field.number(
            "fuel_kW",
            "fuelpower fuelinput firingrate firedduty feuerungsleistung brennstoffleistung",
            needs_unit=("fuel",),
            caution="That is by the net calorific value (LHV), so convert a gross one (HHV) first.",
            on_demand=True,
        ),
        Field.text("fuel", "fueltype brennstoff combustible", on_demand=True),
        Field.fraction("excess_air", "airexcess luftüberschuss excèsdair excesodeaire", on_demand=True),
        Field.fraction("oxygen", "o2 o2dry dryo2 o2content sauerstoff oxygène oxígeno", on_demand=True),
        Field.fraction(
            "fuel_moisture",
            "fuelmoisturecontent fuelwatercontent moisture moisturecontent brennstofffeuchte",
            needs_unit=("moisture", "moisturecontent"),
            on_demand=True,
        ),
        Field.number("acid_dew_point_C", "säuretaupunkt pointderoséeacide", on_demand=True),
        Field.fraction("x_in", _joined(_FRACTION, _IN), meanings=VAPOUR_FRACTIONS, on_demand=True),
        Field.fraction("x_out", _joined(_FRACTION, _OUT), meanings=VAPOUR_FRACTIONS, on_demand=True),
        Field.number("start_h", f"{START_NAMES} tstart ts", on_demand=True),
        Field.number("end_h", f"{END_NAMES} tend tstop tf te", on_demand=True),
        *DAY_FIELDS,
        Field("hours_per_year", "yearly time", tuple(map(letters, _HOURS_NAMES.split())), "h/a", on_demand=True),
        *activity.FIELDS,
    ),
    (("t_in_C",), ("t_out_C",), (*LOADS, *FLOW_COLUMNS, "fuel_kW")),
    closed=False,
    settings=_SETTINGS,
    headings=CASE_NAME,
    other_sheets=re.compile(r"utilit|betriebsmittel|servicios", re.IGNORECASE),
)
