"""An `ipopt` executable for tests: the real Ipopt inside the casadi wheel, behind the AMPL file protocol."""

import sys
from pathlib import Path

_SEGMENTS = "CFSVLOdxrbkJG"
# Like those of conda and most distributions, this Ipopt has no HSL, and fails if asked for it.
_UNKNOWN_TO_CASADI = ("option_file_name",)


def without_defined_variables(text):
    """Casadi's reader knows no defined variables, so each use is replaced by its expression."""
    lines = [line.split("#")[0].strip() for line in text.splitlines()]
    header, defined, body = [*lines[:9], "0 0 0 0 0"], {}, []
    starts = [n for n in range(10, len(lines)) if lines[n][0] in _SEGMENTS] + [len(lines)]
    for start, end in zip(starts, starts[1:], strict=False):  # noqa: RUF007
        title, content = lines[start], lines[start + 1 : end]
        if title[0] == "V":
            number, count, _ = title[1:].split()
            linear = [f"o0\no2\nn{line.split()[1]}\nv{line.split()[0]}" for line in content[: int(count)]]
            content = "\n".join([*linear, *content[int(count) :]]).split("\n")
            defined[f"v{number}"] = "\n".join(defined.get(line, line) for line in content)
        elif title[0] != "S":
            body += [title, *(defined.get(line, line) for line in content)]
    return "\n".join(header + body) + "\n"


def read_options(arguments):
    options = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    if "option_file_name" in options:
        lines = Path(options["option_file_name"].strip('"')).read_text().splitlines()
        options |= dict(line.split(maxsplit=1) for line in lines)
    for key, text in options.items():
        for kind in (int, float, lambda text: text.strip('"')):
            try:
                options[key] = kind(text)
                break
            except ValueError:
                continue
    return {key: value for key, value in options.items() if not key.startswith(_UNKNOWN_TO_CASADI)}


def main(arguments):
    if arguments[0] in ("-v", "--version"):
        print("Ipopt 3.14.0 (from casadi), ASL(20190605)")
        return
    import casadi

    source = Path(arguments[0])
    plain = source.with_suffix(".plain")
    plain.write_text(without_defined_variables(source.read_text()))
    nlp = casadi.NlpBuilder()
    nlp.import_nl(str(plain))
    x, g = casadi.vertcat(*nlp.x), casadi.vertcat(*nlp.g)
    f = nlp.f if nlp.f.numel() else casadi.MX(0)
    symbols = casadi.SX.sym("x", x.numel())
    f, g = casadi.cse(casadi.Function("model", [x], [f, g]).call([symbols]))
    options = {"ipopt": read_options(arguments), "print_time": False}
    solver = casadi.nlpsol("solver", "ipopt", {"x": symbols, "f": f, "g": g}, options)
    found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    status = solver.stats()["return_status"]
    code = {"Solve_Succeeded": 0, "Solved_To_Acceptable_Level": 1, "Feasible_Point_Found": 2}.get(status, 500)
    duals, values = (-found["lam_g"]).elements(), found["x"].elements()
    counts = [len(duals), len(duals), len(values), len(values)]
    rows = [f"Ipopt: {status}", "", "Options", 3, 1, 1, 0, *counts, *duals, *values, f"objno 0 {code}"]
    source.with_suffix(".sol").write_text("\n".join(map(str, rows)) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
