"""What an investment is made of: the parts of a design, those of each machine's price, and any grant."""

from collections.abc import Sequence

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.report.document import Block, Column, Section, Table, estimate
from idaes_heatint.results.designs import Design, Machine

# A smaller amount of money is round-off, and gets no row.
_LEAST_AMOUNT = 0.5


def price_table(machines: Sequence[Machine], currency: str) -> Table:
    """The price of each machine, split as far as its cost law tells."""
    has_engine = any(machine.cop_heating is None for machine in machines)
    titles = ("Compressor or turbine" if has_engine else "Compressor", "Exchangers", "Installation", "Installed")
    rows = []
    for machine in machines:
        parts = machine.cost_parts
        amounts = (parts.compressor, parts.exchangers, parts.installation) if parts else (None, None, None)
        rows.append((machine.name, *map(estimate, amounts), estimate(machine.investment)))
    columns = [Column("Machine"), *(Column(title, currency) for title in titles)]
    return Table(columns, rows, detail=True, title="Prices of the machines")


def _purchases(design: Design) -> dict[str, float]:
    """The amounts that add up to a design's investment."""
    amounts = {
        "Machines, installed": sum(machine.investment for machine in design.machines),
        "Utilities, loops and tanks": sum(use.investment for use in design.utilities),
    }
    if design.exchangers:
        connections = [each for machine in design.machines for each in machine.connections]
        further = sum(each.investment for each in connections if each.paid_with == "further exchangers")
        of_baseline = design.exchangers.baseline_investment
        amounts["Further exchangers of the machines"] = further
        amounts["Exchangers of the rest of the plant"] = design.exchangers.investment + of_baseline - further
        amounts["Less the baseline's exchangers"] = -of_baseline
    return {label: amount for label, amount in amounts.items() if abs(amount) >= _LEAST_AMOUNT}


def financing_sections(economics: Economics) -> list[Section]:
    """For an engine whose operating cost leaves maintenance out: what its total holds beside the plain annuity."""
    terms = []
    if economics.grant_share:
        terms.append(f"counts the investment after a grant of {100 * economics.grant_share:g} %")
    if economics.maintenance_share:
        terms.append(f"holds maintenance of {100 * economics.maintenance_share:g} % of the investment a year")
    if not terms:
        return []
    sentence = f"The total cost {', and '.join(terms)}. The investment and the operating cost are shown without that."
    return [Section("What the total cost holds", [sentence])]


def investment_section(design: Design, baseline: Design | None, economics: Economics) -> Section:
    """From the parts of a design's investment down to what the plant pays itself."""
    amounts = _purchases(design)
    amounts["Investment"] = added = design.investment
    if baseline and baseline.investment:
        added -= baseline.investment
        amounts["Less the baseline's investment"] = -baseline.investment
        amounts["Investment beyond the baseline"] = added
    if economics.grant_share:
        amounts["Less the grant"] = economics.after_grant(added) - added
        amounts["Paid by the plant"] = economics.after_grant(added)
    rows = [(label, estimate(amount)) for label, amount in amounts.items()]
    blocks: list[Block] = [Table([Column("Part"), Column("Amount", economics.currency)], rows)]
    if design.exchangers and design.exchangers.baseline_investment:
        blocks.append("The baseline needs exchangers too, so only the difference counts. That can be negative.")
    if any(machine.cost_parts for machine in design.new_machines):
        blocks.append(price_table(design.new_machines, economics.currency))
    return Section("Split of the investment", blocks)
