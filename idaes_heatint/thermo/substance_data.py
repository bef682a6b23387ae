"""The published GWP and safety class of working fluids. Pure ones go by CoolProp's name. What is absent is unknown."""

from idaes_heatint.schema.catalogue import SafetyClass

# Over 100 years: IPCC AR6 (2021), Working Group I, Table 7.SM.7.
GWP_AR6 = {
    "CarbonDioxide": 1.0,
    "Methane": 27.9,
    "NitrousOxide": 273.0,
    "Ethane": 0.437,
    "n-Propane": 0.02,
    "n-Butane": 0.006,
    "R11": 6230.0,
    "R12": 12_500.0,
    "R13": 16_200.0,
    "R14": 7380.0,
    "R21": 160.0,
    "R22": 1960.0,
    "R23": 14_600.0,
    "R32": 771.0,
    "R40": 5.54,
    "R41": 135.0,
    "R113": 6520.0,
    "R114": 9430.0,
    "R115": 9600.0,
    "R116": 12_400.0,
    "R123": 90.4,
    "R124": 597.0,
    "R125": 3740.0,
    "R134a": 1530.0,
    "R141b": 860.0,
    "R142b": 2300.0,
    "R143a": 5810.0,
    "R152A": 164.0,
    "R161": 4.84,
    "R218": 9290.0,
    "R227EA": 3600.0,
    "R236EA": 1500.0,
    "R236FA": 8690.0,
    "R245ca": 787.0,
    "R245fa": 962.0,
    "R365MFC": 914.0,
    "RC318": 10_200.0,
    "R1233zd(E)": 3.88,
    "R1234yf": 0.501,
    "R1234ze(E)": 1.37,
    "R1234ze(Z)": 0.315,
    "R1243zf": 0.261,
    "R1336mzz(E)": 17.9,
    "R1336mzz(Z)": 2.08,
    "HFE143m": 616.0,
    "SulfurHexafluoride": 25_200.0,
    "n-Perfluorobutane": 10_000.0,
    "n-Perfluoropentane": 9220.0,
    "n-Perfluorohexane": 8620.0,
    # Assumptions, as the table lacks these: two alkanes count like butane, and the rest as zero.
    "IsoButane": 0.006,
    "n-Pentane": 0.006,
    **dict.fromkeys(("Ammonia", "Water", "Nitrogen", "Argon", "Helium", "Neon"), 0.0),
}

# Data sheets quote HFCs by IPCC AR4 (2007), Working Group I, Table 2.14.
GWP_AR4_OF_HFCS = {
    "R23": 14_800.0,
    "R32": 675.0,
    "R125": 3500.0,
    "R134a": 1430.0,
    "R143a": 4470.0,
    "R152A": 124.0,
    "R227EA": 3220.0,
    "R236FA": 9810.0,
    "R245fa": 1030.0,
    "R365MFC": 794.0,
}

# ANSI/ASHRAE Standard 34 and its addenda.
_FLUIDS_BY_CLASS: dict[SafetyClass, str] = {
    "A1": """
        Water CarbonDioxide Nitrogen Argon Helium Neon R11 R12 R13 R13I1 R14 R22 R23 R113 R114 R115 R116 R124 R125
        R134a R218 R227EA R236FA RC318 R1224YDZ R1233zd(E) R1336mzz(E) R1336mzz(Z)
        R404A R407A R407B R407C R407D R407E R407F R407G R407H R407I R410A R410B R417A R417B R417C R420A R421A R421B
        R422A R422B R422C R422D R422E R423A R425A R427A R428A R434A R442A R448A R448B R449A R449B R449C R450A R452A
        R452C R456A R460A R460B R460C R463A R464A R466A R469A R470A R470B R471A R472A R500 R501 R502 R507A R508A
        R508B R509A R513A
        """,
    "A2L": """
        R32 R143a R1234yf R1234ze(E)
        R444A R444B R445A R447A R447B R451A R451B R452B R454A R454B R454C R455A R457A R457B R459A R459B R467A R474A
        """,
    "A2": "R142b R152A R1132a R411A R411B R415A R415B R418A R419A R419B R439A R440A R462A R465A R512A",
    "A3": """
        Hydrogen Methane Ethane Ethylene n-Propane Propylene n-Butane IsoButane n-Pentane Isopentane DimethylEther
        R430A R431A R432A R433A R433B R433C R436A R436B R436C R441A R443A R510A R511A
        """,
    "B1": "R21 R123 R245fa SulfurDioxide",
    "B2L": "Ammonia",
    "B2": "R40 R1132(E)",
}
SAFETY_CLASSES = {name: kind for kind, names in _FLUIDS_BY_CLASS.items() for name in names.split()}

# The blends of that standard that CoolProp does not list, and that are thus given by their parts, with mass fractions.
CLASSES_BY_COMPOSITION: dict[str, tuple[SafetyClass, dict[str, float]]] = {
    "R513B": ("A1", {"R1234yf": 0.585, "R134a": 0.415}),
    "R515A": ("A1", {"R1234ze(E)": 0.88, "R227EA": 0.12}),
    "R515B": ("A1", {"R1234ze(E)": 0.911, "R227EA": 0.089}),
}
