"""A small system as tables, saved as a folder or as a workbook."""

import csv

import openpyxl

from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.study.study import Study

TABLES = {
    "buses": "name,demand_mw,zone,x,y\nNorth,20,Hills,0,1\nCity,150,Plain,1,0\nNA,30.5,Plain,2,1\n",
    "generators": "name,bus,max_mw,cost,technology,forced_outage_rate,mttr_hours\n"
    "Falls,North,200,10,Hydro,0.02,20\nCentrale é,City,100,50.25,Gas,0.1,10\n1.10,NA,20,90,Oil,,\n",
    "branches": "from_bus,to_bus,reactance_pu,limit_mw,mttf_hours,mttr_hours\n"
    "North,City,0.1,60,900,10\nNorth,City,0.2,,,\n",
    "links": "name,from_bus,to_bus,limit_mw,reverse_limit_mw,loss,forced_outage_rate,mttr_hours\n"
    "Cable,NA,North,10,25,0.04,0.2,5\n",
    "storage": "name,bus,power_mw,energy_mwh,charge_efficiency,mttf_hours,mttr_hours\n"
    "Cell,City,10,40,0.9,45,5\n",
}


def write_folder(folder, tables=TABLES, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding)
    return folder


def write_workbook(path, tables=TABLES, hidden=()):
    """Cells that a spreadsheet would take for numbers are numbers, but for the units' names."""
    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for first, *rest in csv.reader(text.splitlines()):
            sheet.append([first, *(float(c) if c.replace(".", "").isdigit() else c for c in rest)])
    book.save(path)
    return path


def study_of(source, **keys):
    return Study.of(keys | {"network": {"source": source} | keys.get("network", {})})


def dispatched(study, samples=1):
    return Dispatcher(study.system).dispatch(study.sampler.draw(slice(None), slice(samples)))
