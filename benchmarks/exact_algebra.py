"""The equilibria in each face of K3 and K4, by primary decomposition over the rationals.

It needs the program Singular. For each face, it prints the irreducible components of the complex
solutions on which no rate of the face vanishes. Most plainly have a negative rate. On the curve of
K3, which also occurs in K4, (2 − 3 p12) (2 − 3 p21) = 1 forces p21 < 1/2, and then
p02 = (1 − 2 p21) / (1 − 3 p21) is negative or above 1. The whole face of K4 takes too long.
"""

import argparse
import subprocess

from curvflow.engine.equilibria.faces import all_faces
from curvflow.engine.graphs import families

SINGULAR = ["Singular", "-q"]
SCRIPT = """
LIB "primdec.lib";
ring R = 0, ({unknowns}), dp;
ideal I = std(ideal({equations}));
int i;
for (i = 1; i <= nvars(R); i++) {{ I = std(sat(I, var(i))[1]); }}
if (dim(I) >= 0) {{
  list parts = minAssGTZ(I);
  for (i = 1; i <= size(parts); i++) {{
    print("  dimension " + string(dim(std(parts[i]))) + ": " + string(mstd(parts[i])[2]));
  }}
}}
quit;
"""


def equations(n: int, names: dict[tuple[int, int], str]) -> list[str]:
    """On K_n, a scheme is sharp if (P²)_xy = p_xy (1 + 2 p_yx − 3 (P²)_xx) for all x ≠ y."""

    def p(x: int, y: int) -> str:
        return names.get((x, y), "0")

    def square(x: int, y: int) -> str:
        return "(" + "+".join(f"{p(x, z)}*{p(z, y)}" for z in range(n)) + ")"

    sums = ["+".join(p(x, y) for y in range(n)) + "-1" for x in range(n)]
    return sums + [f"{square(x, y)}-{p(x, y)}*(1+2*{p(y, x)}-3*{square(x, x)})" for x, y in names]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for one face")
    seconds = parser.parse_args().seconds
    for n in (3, 4):
        graph = families.complete(n)
        for face in all_faces(graph, 100)[::-1]:
            edges = zip(graph.sources[face].tolist(), graph.targets[face].tolist())
            names = {(x, y): f"p{x}{y}" for x, y in edges}
            unknowns = ",".join(names.values())
            print(f"K{n} with {unknowns}:", flush=True)
            script = SCRIPT.format(unknowns=unknowns, equations=",".join(equations(n, names)))
            try:
                subprocess.run(SINGULAR, input=script.encode(), timeout=seconds, check=True)
            except subprocess.TimeoutExpired:
                print(f"  not done in {seconds:g} s")
