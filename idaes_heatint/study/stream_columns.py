"""What people call the columns of a stream table, and the kinds of its rows."""

from idaes_heatint.study.stream_keys import LOADS
from idaes_heatint.tables.headers import Field, Schema

KINDS = {
    **dict.fromkeys(("hot", "h", "hotstream", "hotprocess", "source", "heatsource"), "hot"),
    **dict.fromkeys(("cold", "c", "coldstream", "coldprocess", "sink", "heatsink"), "cold"),
    **dict.fromkeys(("utility", "hu", "cu", "hotutility", "coldutility", "utilityhot", "utilitycold"), "utility"),
    "process": "",
}


def _temperatures(words: str) -> str:
    forms = (form for word in words.split() for t in ("t", "temp", "temperature") for form in (t + word, word + t))
    return " ".join(forms)


SCHEMA = Schema(
    "streams",
    (
        Field.text("name", "stream streams processstream label tag description id no nr number #"),
        Field.text("kind", "type streamtype streamkind hotcold hotorcold hc designation", KINDS),
        Field.number(
            "t_in_C", "ts ti t1 in inlet supply " + _temperatures("in inlet supply sup input start source initial")
        ),
        Field.number(
            "t_out_C", "tt to tf t2 out outlet target " + _temperatures("out outlet target tar output end final")
        ),
        Field.number(
            "duty_kW",
            "heatload load heat q qdot power enthalpy enthalpychange enthalpyflow dh heatflow heatrate thermalload",
        ),
        Field.number(
            "cp_kW_K",
            "mcp fcp mc heatcapacity heatcapacityflow heatcapacityflowrate heatcapacityrate "
            "flowheatcapacity capacityrate m*cp ṁcp",
        ),
        Field.number("dt_min_half_K", "dtcont dtcontribution dtmincont dtmincontribution dtmin2 approachshare"),
        Field.number("h_kW_m2K", "htc filmcoefficient heattransfercoefficient heattransfercoeff alpha α"),
        Field.text("subsystem"),
        Field.text("soft"),
        Field.text("unit", "processunit"),
        Field.text("utility", "isutility processutility processorutility", spare=True),
        Field.number("flow_kg_s", "massflow massflowrate flowrate m mdot ṁ f volumeflow", spare=True),
        Field.number("cp_kJ_kgK", "specificheat specificheatcapacity heatcapacity c", spare=True),
        Field.number("dh_kJ_kg", "latentheat enthalpy enthalpychange specificenthalpy", spare=True),
        Field.text("fluid", "medium", spare=True),
        Field.number("p_bar", "pressure", spare=True),
        Field.number("x_in", "qualityin vapourfractionin vaporfractionin", spare=True),
        Field.number("x_out", "qualityout vapourfractionout vaporfractionout", spare=True),
    ),
    (("t_in_C",), ("t_out_C",), (*LOADS, "flow_kg_s")),
    closed=False,
)
