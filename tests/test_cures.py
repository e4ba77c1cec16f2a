"""Every cure that names a line of the study or a flag is provoked, followed as a user would, and seen to work."""

import json
import re
import shlex
import sys
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely

from piperisk.assessment.evidence import Questions
from piperisk.assessment.stages import in_memory
from piperisk.cli import app
from piperisk.cli.output import question_lines
from piperisk.errors import InputError, Problem
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.study import parse_study
from piperisk.study_keys import StudyKey
from tests import cure_sites
from tests.readers.formats import maps
from tests.readers.reading import workbook

HEAD = "segment_id,length_km,material,diameter_mm,pressure_mpa\n"
MAINS = HEAD + "A,1,pe,160,0.4\n"
TRUNK = (
    "segment_id,pipeline,start_km,end_km,material,grade,diameter_mm,wall_mm,pressure_mpa\nT1,T,0,3,steel,X65,508,10,7\n"
)
LISTED = "Distance [m],Event,Depth [%],Length [mm]\n0,Girth weld,,\n5,Metal loss,20,30\n12,Girth weld,,\n"
LOG = 'incidents = "log.csv"\nobserved_from = 2016-01-01\n'
PHMSA = (
    "OPERATOR_ID,NAME,LOCAL_DATETIME,CAUSE\n1,North,3/25/2018,CORROSION FAILURE\n2,South,4/26/2019,CORROSION FAILURE\n"
)
DRAWN = 'segment_id,material,diameter_mm,pressure_mpa,wkt\nA,pe,160,0.4,"LINESTRING ({})"\n'
PIPE = ["--diameter", "508 mm", "--grade", "X65", "--pressure", "7 MPa", "--wall", "10 mm"]
# Headings and keys that a cure may need, so that each is pasted into a study that has them already.
CROWDED = """
[inputs]
bad_rows = "refuse"
[defaults]
area = "green"
[layout.segments]
columns = {}
[layout.segments.units]
[layout.segments.values.material]
[layout.incidents]
[model]
seed = 1
"""


def inspection(file, day="2020-01-01", pipeline="T"):
    return f'[[inspections]]\npipeline = "{pipeline}"\nfile = "{file}"\ndate = {day}\n'


def two_layers(path):
    line = shapely.to_wkb(np.array([shapely.LineString([(9, 48), (9.01, 48)])]))
    columns = [np.array(["pe"], object), np.array([160.0]), np.array([0.4])]
    for layer in ("old", "new"):
        options = {"layer": layer, "driver": "GPKG", "geometry_type": "LineString", "crs": "EPSG:4326"}
        pyogrio.raw.write(path, line, columns, ["material", "diameter_mm", "pressure_mpa"], **options)


@dataclass
class Case:
    """`answers` fill the dots, by key. `edit` follows a cure that is a sentence: it takes the study and the message."""

    fault: str
    register: object = MAINS
    answers: dict = field(default_factory=dict)
    study: str = ""
    files: dict = field(default_factory=dict)
    command: tuple = ()
    edit: object = None
    name: str = "pipes.csv"
    then: str = ""  # a later refusal, which has nothing to do with the fault


def listed(fault, text, answers=None):
    """The listing at fault is not the study's last."""
    study = inspection("a.csv") + inspection("b.csv", "2026-06-01")
    return Case(fault, TRUNK, answers or {}, study, {"a.csv": text, "b.csv": LISTED})


def widened(header, cell):
    """`LISTED` with one more column, which has this cell beside the flaw."""
    rows = zip(LISTED.splitlines(), (header, "", cell, ""), strict=True)
    return "".join(f"{row},{more}\n" for row, more in rows)


def logged(fault, text, answers=None, register=MAINS):
    return Case(fault, register, answers or {}, LOG, {"log.csv": text})


def read_at_a_test_point(fault, potential, unit):
    text = f"date,segment_id,Potential\n2025-01-01,T1,{potential}\n"
    return Case(fault, TRUNK, {"potential_mv": unit}, 'cp_readings = "cp.csv"\n', {"cp.csv": text})


def quoted(pattern, template):
    return lambda study, told: template.format(study=study, cure=re.search(pattern, told)[0])


BESSEL = "+proj=tmerc +lat_0=38 +lon_0=127.002890277778 +x_0=200000 +y_0=500000 +ellps=bessel"


def mapped(*shapes, fields=maps.PIPE, **options):
    return lambda path: maps.write(path, list(shapes) or [maps.north()], fields, **options)


def layers(*writers):
    return lambda path: [write(path) for write in writers]


def one_without_a_system(path):
    for name in ("a.shp", "b.shp"):
        maps.write(name, [maps.north()], crs="EPSG:5186")
    Path("b.prj").unlink()
    maps.packed(path, maps.beside(Path("a.shp"), "a") | maps.beside(Path("b.shp"), "b"))


def stated(metres, *shapes, **options):
    return mapped(*shapes, fields={**maps.PIPE, "length_m": metres}, **options)


GPKG = {"name": "pipes.gpkg"}
PLAN = "[plan]\nbudget = 50_000\n{}\n[plan.costs]\nremove_valve = 20_000\n"
SCENARIO = '[[scenarios]]\nname = "S"\n'
CASES = {
    "unit": Case("has no unit", MAINS.replace("length_km", "Length"), {"length_km": "m"}),
    "unit that is no unit": Case("is not a unit", MAINS.replace("_mpa", " [atü]"), {"pressure_mpa": "bar"}),
    "unit of something else": Case("is not a unit", MAINS.replace("\n", ",Cover [psi]\n", 1).replace("4\n", "4,3\n")),
    "column": Case(
        "No column gives diameter_mm",
        MAINS.replace("diameter_mm", "Xq"),
        {"columns.diameter_mm": "Xq", "units.diameter_mm": "mm"},
    ),
    "column with no unit": Case("has no unit that fits", MAINS.replace("diameter_mm", "D"), {"diameter_mm": "mm"}),
    "column that the file lacks": Case(
        "No column gives pressure_mpa",
        "length_km,material,diameter_mm\n1,pe,160\n",
        {"defaults.pressure_mpa": "4 bar"},
    ),
    "blank cell": Case("The row has no material", MAINS + "B,1,,160,0.4\n", {"material": "steel"}),
    "two columns": Case("disagree", MAINS.replace("\n", ",OD [in]\n", 1).replace("4\n", "4,24\n")),
    "many words": Case(
        "more values are not known",
        HEAD + "".join(f'P{i},1,"Q""{i}\\",160,0.4\n' for i in range(12)),
        {f'Q"{i}\\': "pe" for i in range(12)},
    ),
    "grade": Case("not a known grade", TRUNK.replace("X65", "Qq"), {"Qq": "X65"}),
    "pressure class": Case("needs a number", MAINS.replace("0.4", "Qq"), {"Qq": "4 bar"}),
    "decimal": Case("decimal mark", "id;length_m;material;diameter_mm;pressure_bar\nA;1.234;pe;160;4\n"),
    "encoding": Case("encoding", (MAINS + "Северный,1,pe,160,0.4\n").encode("cp1251")),
    "status": Case("No pipe", MAINS.replace("\n", ",status\n", 1).replace("4\n", "4,abandoned\n")),
    "sheet": Case("Several sheets", workbook(Key=HEAD[11:], Mains=MAINS), name="pipes.xlsx"),
    "layer": Case("Several layers", two_layers, **GPKG, then="more of the same table"),
    "unread layer": Case("more of the same table", two_layers, study='[layout.segments]\nsheet = "old"\n', **GPKG),
    "table among layers": Case(
        "No layer holds points",
        layers(mapped(layer="mains"), lambda path: maps.write(path, None, {"Qq": ["2020-01-01"]}, layer="log")),
        study=LOG.replace("log.csv", "pipes.gpkg") + '[layout.incidents.columns]\ndate = "Qq"\n',
        **GPKG,
    ),
    "layer with no system": Case(
        "Unlike the other layers",
        one_without_a_system,
        {"crs": "EPSG:5186"},
        '[layout.segments]\nsheet = ["a", "b"]\n',
        name="pipes.zip",
    ),
    "datum": Case("lies to WGS 84", mapped(crs="EPSG:5174", says=BESSEL), {"crs": "EPSG:5174"}, **GPKG),
    "datum of a log": Case(
        "lies to WGS 84",
        mapped(),
        {"crs": "EPSG:5174"},
        f'{LOG}[layout.incidents]\ncrs = "{BESSEL}"\n',
        {"log.csv": "date,cause,easting,northing\n2025-06-01,other,199930,444700\n"},
        **GPKG,
    ),
    "latitude first": Case("if the two were swapped", DRAWN.format("37.5 127, 37.51 127")),
    "swapped by the lengths": Case("Are they swapped", stated(1000, maps.north(9, 48, azimuth=90), swap=True), **GPKG),
    "swapped by the leaks": logged(
        "here or in the register",
        "date,cause,longitude,latitude\n2025-06-01,other,9.005,48\n",
        {"segments.crs": "yx"},
        DRAWN.format("48 9, 48 9.01"),
    ),
    "feet for metres": Case("typically 3.28 times", stated(3281), **GPKG),
    "lengths out of scale": Case("times those on the map", stated(0.009), **GPKG),
    "code page": Case("another encoding", (MAINS + "Wrocławska,1,pe,160,0.4\n").encode("cp1250")),
    "map": Case("not longitude", DRAWN.format("500000 5300000, 500100 5300000"), {"crs": "EPSG:25832"}),
    "all at once, under a title": Case(
        '"Xq" is always 160',
        "Our mains,,,\n,,,\nAa,Bb,Xq,Cc\n50,PE,160,x\n70,PE,160,x\n",
        {
            **{"columns.material": "Bb", "columns.diameter_mm": "Xq", "units.diameter_mm": "mm"},
            **{"columns.length_km": "Aa", "units.length_km": "m", "defaults.pressure_mpa": "4 bar"},
        },
    ),
    "unused columns": Case(
        "may give wall_mm",
        MAINS.replace("\n", ",Xq Wall Zz Yy,Xq Cover Zz Yy,Coating Xq Zz\n", 1).replace("4\n", "4,14.6,1.2,yes\n")
        + "B,1,pe,160,0.4,14.6,1,no\nC,1,pe,160,0.4,14.6,1,no\nD,1,pe,160,0.4,14.6,1,Qq\n",
        {"wall_mm": "mm", "cover_m": "m"},
    ),
    "silent log": logged(
        "kept up", "date,cause\n" + "2016-03-01,corrosion\n" * 6, answers={"observed_until": "2016-04-01"}
    ),
    "potentials in volts": read_at_a_test_point("too small to be in mV", -0.9, "V"),
    "potentials with no sign": read_at_a_test_point("lost their minus sign", 900, "minus mV"),
    "cost of a flaw's dig": Case(
        "no cost for a dig",
        TRUNK,
        {"repair": 9000},
        'repairs = "digs.csv"\n' + PLAN.format(""),
        {"digs.csv": "date,kind,segment_id,depth_pct\n2025-01-01,examined,T1,40\n"},
    ),
    "leak grades": logged("Which are hazardous", "date,grade\n2020-03-01,A\n", {"A": "1"}),
    "main or service": logged(
        "a main or a service",
        "date\n" + "".join(f"{year}-03-01\n" for year in range(2016, date.today().year)),
        {"incidents_on": "mains"},
        "segment_id,length_km,material,diameter_mm,pressure_mpa,services\nA,1,pe,160,0.4,40\n",
    ),
    "date order": logged("ambiguous", "date,cause\n03/04/21,corrosion\n", {"date_order": "mdy"}),
    "unknown segment": logged("Zz", "date,cause,segment_id\n2020-01-01,corrosion,Zz\n2020-01-01,corrosion,A\n"),
    "coordinates": logged(
        "are not degrees",
        "date,cause,easting,northing\n2020-01-01,corrosion,500010,5316300\n",
        {"crs": "EPSG:25832"},
        DRAWN.format("9 48, 9.01 48"),
    ),
    "PHMSA": logged("2 operators", PHMSA, {"incident_operator": "North"}),
    "many operators": logged("of 2 operators", "date,cause,Company\n2020-01-01,other,N\n2020-01-02,other,S\n"),
    "a column that is no operator": Case(
        "of 2 operators",
        study=LOG,
        files={"log.csv": "date,cause,Company\n2020-01-01,other,N\n2020-01-02,other,S\n"},
        edit=quoted('columns.operator = ""', "{study}\n[layout.incidents]\n{cure}"),
    ),
    "PHMSA's filter on another log": Case(
        "Only PHMSA's",
        study=LOG + 'incident_operator = "N"\n',
        files={"log.csv": "date,cause,Company\n2020-01-01,other,N\n2020-01-02,other,S\n"},
        edit=lambda study, _: (
            study.replace('incident_operator = "N"\n', "") + '[layout.incidents]\nwhere.Company = "N"\n'
        ),
    ),
    "a header against its column of units": Case(
        "The header says mm", MAINS.replace("\n", ",diameter_unit\n", 1).replace("160,0.4\n", "6,0.4,in\n")
    ),
    "units of an unnamed column": Case(
        "holds several units",
        "length_km,material,Diameter,pressure_mpa,Note,Unit\n1,pe,160,0.4,a,mm\n1,pe,6,0.4,b,in\n",
        {"diameter_mm": "Unit"},
    ),
    "log's start": Case(
        "without observed_from",
        answers={"observed_from": "2016-01-01"},
        study='incidents = "log.csv"\n',
        files={"log.csv": "date,cause\n"},
    ),
    "fractions": listed("fractions of the wall", LISTED.replace(",20,", ",0.2,")),
    "listing's unit": listed("has no unit", LISTED.replace("Length [mm]", "Length"), {"length_mm": "mm"}),
    "two depths": listed(
        "disagrees",
        "Distance [m],Event,Depth [%],Depth [mm],Wall [mm],Length [mm]\n5,Metal loss,20,7,10,30\n9,Weld,,,,\n",
    ),
    "two shares": listed(
        "as metal loss", "Distance [m],Event,Depth [%],Metal loss [%],Length [mm]\n5,Metal loss,20,40,30\n9,Weld,,,\n"
    ),
    "welds in one place": listed(
        "Every weld",
        "Distance [m],Event,Depth [%],Length [mm],Xq [m]\n0,Girth weld,,,0\n5,Metal loss,20,30,5\n0,Girth weld,,,12\n",
        {"odometer_m": "Xq [m]"},
    ),
    "a date in a longer cell": logged("is not a date", "date\n2020-03-01 2A\n"),
    "unread sheet": logged("not read", workbook(A="date,cause\n2020-03-01,other", B="date\n2019-03-01")),
    "blocks": logged("two tables", "date,cause,grade\n2020-03-01,other,1\ndate,cause\n2020-04-01,other\n"),
    "blocks and sheets": logged(
        "two tables",
        workbook(A="date,cause,grade\n2020-03-01,other,1\ndate,cause\n2020-04-01,other", B="date\n2019-03-01"),
    ),
    "header's row": logged(
        "above the header", "2020-01-01,other\n2020-02-01,other\ndate,cause\n2020-03-01,other\n", {"header_row": 3}
    ),
    "which rows": logged("which rows count", "date,Qa\n2020-03-01,Gas\n2020-04-01,Brine\n", {"Qa": "Gas"}),
    "repairs of a leak": logged("one leak", "date,leak id\n2020-03-01,7\n2020-04-01,7\n", {"one_per": "leak id"}),
    "leaks of a job": logged(
        "may count", "date,Qa\n2020-03-01,1\n2020-04-01,\n2020-05-01,2\n", {"columns.count": "Qa", "": "0"}
    ),
    "ruptures": logged("only those", "date,mode\n" + "2020-03-01,rupture\n" * 3, {"incident_basis": "ruptures"}),
    "date of the export": logged(
        "in all 3 rows", "date,Qa\n" + "".join(f"2024-01-01,2020-0{n}-01\n" for n in "123"), {"date": "Qa"}
    ),
    "century": Case(
        "two digits",
        "length_km,material,diameter_mm,pressure_kpa,installed\n1,iron,160,3,25-Jun-12\n",
        {"century": 1900},
    ),
    "cells that are lost": Case(
        "not understood", MAINS.replace("\n", ",test date\n", 1).replace("4\n", "4,once\n"), {"tested": ""}
    ),
    "type of feature": listed("are not known", LISTED.replace("Metal loss", "Qq"), {"Qq": "corrosion"}),
    "column of types": listed(
        "no type of feature",
        widened("Qa", "").replace("12,Girth weld,,,", "9,,,,Qq\n12,Girth weld,,,"),
        {"description": "Event"},
    ),
    "a dent's depth": listed(
        "may give dent_depth_pct",
        widened("Qa [%]", "7").replace("Metal loss,20", "Dent,"),
        {"dent_depth_pct": "Qa [%]"},
    ),
    "a flaw in other words": listed("names a flaw", widened("Qa", "Crack"), {"comment": "Qa"}),
    "lengths of joints": listed(
        "as joints",
        widened("Qa [mm]", "25").replace("12,Girth weld,,,", "9,Metal loss,20,31,60\n12,Girth weld,,,"),
        {"length_mm": "Qa [mm]"},
    ),
    "no volume": logged(
        "volume of 0", "date,Volume released\n2020-03-01,0\n2020-04-01,5\n2020-05-01,7\n", {"released": ""}
    ),
    "one id for all": Case("Most ids", HEAD + "A,1,pe,160,0.4\n" * 4),
    "no geometry": Case("is a geometry", MAINS.replace("\n", ",geom\n", 1).replace("4\n", "4,line\n")),
    "objective": Case("no casualties", study=PLAN.format('objective = "casualties"') + '[model]\nbasis = "papers"\n'),
    "price": Case("has no price", answers={"casualty": "3e6"}, study=PLAN.format('objective = "value"')),
    "cost": Case("no cost", TRUNK, {"repair": "9000"}, inspection("a.csv") + PLAN.format(""), {"a.csv": LISTED}),
    "horizon": Case(
        "beyond the horizon", study=PLAN.format("years = 40"), edit=quoted(r"horizon_years = \d+", "{cure}\n{study}")
    ),
    "an order with no cost": Case(
        "it has no cost",
        MAINS.replace("pe", "iron").replace("0.4", "0.002"),
        study='decisions = "d.csv"\n' + PLAN.format(""),
        files={"d.csv": "date,by,decision,measure,segment_id,reason\n2026-01-01,us,require,replace_pe,A,old\n"},
        command=("check", "study.toml"),
        edit=lambda study, _: study.replace("remove_valve", "replace_pe_per_km"),
    ),
    "basis": Case(
        "belongs to the record basis",
        study='[model]\nbasis = "papers"\nexcavation.transmission.digs_per_km_yr.rural = 0.01\n',
        edit=quoted('basis = "record"', "{study}\n[model]\n{cure}"),
    ),
    "PE's rating": Case(
        "too high for PE",
        study=SCENARIO + "pressure_mpa = 1.2\n",
        edit=quoted(r"measures\.\w+", "{study}\n[model]\n{cure} = 1.2"),
    ),
    "rows of no listing": Case(
        "picks no pipeline",
        TRUNK,
        study=SCENARIO + "repair_rows = [3]\n",
        files={"a.csv": LISTED},
        edit=lambda study, _: study + inspection("a.csv"),
    ),
    "rows of two listings": Case(
        "each have a listing",
        TRUNK + "U1,U,0,3,steel,X65,508,10,7\n",
        study=inspection("a.csv") + inspection("a.csv", pipeline="U") + SCENARIO + "repair_rows = [3]\n",
        files={"a.csv": LISTED},
        edit=lambda study, told: study.replace("[3]\n", "[3]\n" + re.search(r"where = \{.*\}", told)[0] + "\n"),
    ),
    "curly quotes": Case("not valid TOML", study="repairs = “”\n", edit=lambda study, _: re.sub("[“”]", '"', study)),
    "backtest": Case(
        "needs an incident log",
        answers={"incidents": "log.csv", "observed_from": "2016-01-01"},
        command=("backtest", "study.toml", "--cut", "2010-01-01"),
        then="is not within the log",
    ),
}
# Every cure goes into a study that has its heading already, and a few also into one that has not.
TRIED = [*((name, True) for name in CASES), *((name, False) for name in ("unit", "many words", "fractions"))]
ALONE = {
    "read segments": (["read", "segments"], MAINS.replace("length_km", "Length"), {"length_km": "m"}),
    "a default": (["read", "segments"], MAINS + "B,1,,160,0.4\n", {"material": "steel"}),
    "read incidents": (["read", "incidents"], "date,cause\n2020-01-01,Qq\n", {"Qq": "corrosion"}),
    "read equipment": (["read", "equipment"], "segment_id,kind\nA,Qq\n", {"Qq": "flange"}),
    "read listing": (["read", "listing"], LISTED.replace("Length [mm]", "Length"), {"length_mm": "mm"}),
    "defects": (["defects", *PIPE], LISTED.replace(",20,", ",0.2,"), {}),
    "defects of a sheet": (["defects", *PIPE], workbook(A=LISTED, B=LISTED), {}),
}
# These name a key or a flag, but are no lines to paste into a study.
ADVICE = {
    "cli/models.py": "about `case` and `fault-tree`, which read no study",
    "readers/records/case.py": "a case file is no study",
    "store/run_folder.py": "the folder is the user's to choose",
    "cli/audit.py": "a remark on a run that verifies",
    "report/account.py": "a remark on a finished review",
}


class OpenQuestions(InputError):
    """What `check` says of open questions, which is no refusal but has a cure like one."""

    def __init__(self, questions):
        super().__init__(Problem("", "", "", keys=tuple(key for one in questions for key in one.keys)))
        self.text = "\n".join(question_lines(questions))

    def __str__(self):
        return self.text


def refusal(command=()):
    """What a command, or else the reading of the study, finds wrong."""
    try:
        if command:
            with Path("printed").open("w", encoding="utf-8") as stream, redirect_stdout(stream):
                assert not app(list(command), standalone_mode=False)
            return None
        study, p = read_study(Path("study.toml"), "study.toml")
        inputs = read_inputs(study, p, "study.toml", Path)
    except InputError as error:
        return error
    questions = inputs.questions()
    if "incidents" in inputs.logs and len(inputs.logs["incidents"].frame) > 5:  # only such a log can be silent
        with in_memory(study, p, inputs) as calculation:
            questions = calculation[Questions].open
    return OpenQuestions(questions) if questions else None


def pasted(told, answers):
    """The block at the end of a message, with the dots filled in where the user has an answer."""
    lines, table = [], ""
    for line in told.split("dd these lines at the end of study.toml")[1].splitlines()[1:]:
        table = line.strip("[]").split(".")[-1] if line.startswith("[") else table
        if line.endswith(' = "..."'):
            key = line.removesuffix(' = "..."')
            key = json.loads(key) if key.startswith('"') else key
            line = line.removesuffix('"..."') + json.dumps(answers.get(f"{table}.{key}", answers.get(key, "...")))
        lines.append(line)
    return "\n" + "\n".join(lines) + "\n"


def save(name, content):
    if callable(content):
        content(name)
    else:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def follow(case, crowded):
    """The refusals before and after the cure."""
    for name, content in {case.name: case.register, **case.files}.items():
        save(name, content)
    study = f'as_of = 2026-01-01\n[inputs]\nsegments = "{case.name}"\n{case.study}{CROWDED * crowded}'
    save("study.toml", study)
    if case.fault not in str(before := refusal(case.command)):
        return before, None
    if case.edit or "dd these lines" in str(before):
        save("study.toml", case.edit(study, str(before)) if case.edit else study + pasted(str(before), case.answers))
    return before, refusal(case.command)


def follow_alone(command, content, answers):
    save("table", content)
    before = refusal([*command, "table"])
    save("study.toml", pasted(str(before), answers))
    return before, refusal([*command, "table", *re.search(r"add (--study \S+)", str(before))[1].split()])


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Each case's refusals, and for each question the lines of source that were running when it was made."""
    made, plain, found = [], StudyKey.__init__, {}

    def watched(self, *args, **options):
        plain(self, *args, **options)
        frame, lines = sys._getframe(), set()
        while frame := frame.f_back:
            lines.add((frame.f_code.co_filename, frame.f_lineno))
        made.append((self, lines))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StudyKey, "__init__", watched)
        for name, crowded in TRIED:
            with chdir(tmp_path_factory.mktemp("cure")):
                found[name, crowded] = follow(CASES[name], crowded)
        for name, case in ALONE.items():
            with chdir(tmp_path_factory.mktemp("cure")):
                found[name, None] = follow_alone(*case)
    return found, made


@pytest.mark.parametrize(("name", "crowded"), TRIED)
def test_one_paste_removes_the_fault(followed, name, crowded):
    (before, after), case = followed[0][name, crowded], CASES[name]
    assert case.fault in str(before)
    assert case.then in str(after) if case.then else after is None, f"{before}\n\nand then\n\n{after}"


@pytest.mark.parametrize("name", ALONE)
def test_a_command_for_one_file_takes_the_cure_that_it_prints(followed, name):
    before, after = followed[0][name, None]
    assert before is not None and after is None, str(after)


def test_every_place_that_asks_for_a_line_has_a_case(followed):
    found, made = followed
    printed = [one for error, _ in found.values() if error for fault in error.problems for one in fault.keys]
    said, keys = {(one.path, one.asked) for one in printed}, {one.key for one in printed}
    ran = set().union(*(lines for one, lines in made if (one.path, one.asked) in said))
    sites = list(cure_sites.asking())
    assert len(sites) > 30
    assert not " ".join(
        f"{path}:{lines[0]}"
        for path, lines, key in sites
        if key not in keys and ran.isdisjoint((str(path), line) for line in lines)
    )


def test_every_cure_that_is_written_by_hand_has_a_case(followed):
    told = "\n".join(str(error) for error, _ in followed[0].values())
    sites = [one for one in cure_sites.by_hand() if one[0].relative_to(cure_sites.PACKAGE).as_posix() not in ADVICE]
    assert len(sites) > 10
    assert not [f"{path}:{line}: {words}" for path, line, words in sites if words not in told]


def test_a_unit_or_a_word_is_asked_with_what_the_column_shows(followed):
    told = str(followed[0]["unit", False][0])
    assert '"Length" is always 1. In which unit? Is it "m", "km", "ft" or "mi"?' in told
    assert told.endswith('[layout.segments.units]\nlength_km = "..."')
    assert 'Is it "' in str(followed[0]["many words", False][0])


def test_dots_that_are_left_in_change_nothing(tmp_path):
    with chdir(tmp_path):
        before, after = follow(Case("", MAINS.replace("length_km", "Length")), crowded=False)
    assert str(before) == str(after) != "None"


def test_the_flags_that_a_cure_names_work(tmp_path):
    with chdir(tmp_path):
        save("book", workbook(**{"Run A": LISTED, "B": LISTED}))
        flag = shlex.split(re.search(r"Or add (--sheet .*)", str(refusal(["read", "listing", "book"])))[1])
        assert refusal(["read", "listing", "book", *flag]) is None
        assert re.findall(r"Or add (\S+)", str(refusal(["match", "book", "book"]))) == ["--old-sheet", "--new-sheet"]
        needed = re.findall(r"Add (--\w+)", str(refusal(["defects", "book", *flag])))
        given = [word for option in needed for word in (option, PIPE[PIPE.index(option) + 1])]
        assert len(needed) == 4 and refusal(["defects", "book", *flag, *given]) is None


def test_a_listing_does_not_take_the_layout_of_another_of_its_name(tmp_path):
    with chdir(tmp_path):
        Path("old").mkdir()
        bare = LISTED.replace("Length [mm]", "Length")
        study = inspection("a.csv") + inspection("old/a.csv", "2015-01-01")
        study += '[layout.listings."a.csv".units]\nlength_mm = "in"\n'
        before, _ = follow(Case("", TRUNK, {}, study, {"a.csv": bare, "old/a.csv": bare}), crowded=False)
        assert {problem.file for problem in before.problems} == {"old/a.csv"}
        assert refusal(["read", "listing", "a.csv", "--study", "study.toml"]) is None
        assert "has no unit" in str(refusal(["read", "listing", "old/a.csv", "--study", "study.toml"]))


def test_one_column_cannot_answer_two_questions(tmp_path):
    answers = {"columns.diameter_mm": "Xq", "columns.pressure_mpa": "Xq", "units.pressure_mpa": "mbar"}
    with chdir(tmp_path):
        _, after = follow(
            Case("", "length_km,material,Xq\n1,pe,160\n", answers | {"defaults.diameter_mm": "90 mm"}), False
        )
    assert "takes both diameter_mm and pressure_mpa" in str(after)


def test_a_repeated_heading_keeps_what_is_around_it():
    text = f'[inputs]\nsegments = "a"\n{inspection("a")}[inputs]\nrepairs = "r"\n[inspections.layout]\nsheet = "S"\n'
    study, _ = parse_study(text + inspection("b"), "study.toml")
    assert list(study.files()) == ["a", "r", "b"]
    assert [one.layout.sheet for one in study.inspections] == ["S", None]
    with pytest.raises(InputError, match="row 11: not valid TOML"):
        parse_study(text + "what\n", "study.toml")
