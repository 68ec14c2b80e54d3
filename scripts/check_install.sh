#!/usr/bin/env bash
# Installs the last commit into a fresh environment outside the checkout, and tries every command.
#
#   scripts/check_install.sh wheel    a wheel built from the sdist
#   scripts/check_install.sh sdist
#   scripts/check_install.sh git      a local git URL
set -euo pipefail
route=${1:?give one of wheel, sdist and git}
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH DIAGC_ISA
export DIAGC_KERNEL_DIR="$scratch/my kernels"

git clone -q "$checkout" source
cp source/examples/case1.toml .
mkdir tutorial && cp -r source/docs source/scripts tutorial
python3 -m venv env
env/bin/pip install -q build
case $route in
    wheel) env/bin/python -m build source --outdir dist > build.log && package=$(echo dist/*.whl) ;;
    sdist) env/bin/python -m build source --outdir dist --sdist > build.log && package=$(echo dist/*) ;;
    git) package="git+file://$checkout" ;;
    *) echo "unknown route $route" >&2 && exit 2 ;;
esac
rm -rf source
env/bin/pip install -q --no-cache-dir "$package"

# Without a PATH there is no compiler, and all this must work without one.
diagc() { PATH=/nonexistent CC='' CXX='' env/bin/diagc "$@"; }
diagc run case1.toml --out case1.csv --out case1.h5 --plot case1.png
test -s case1.csv -a -s case1.h5 -a -s case1.png
diagc run case1.toml --set solver.method=hierarchy --set solver.seed= --out hierarchy.csv
test -s hierarchy.csv
diagc show linked 6 --as formula
diagc show hafnian 8 --as source > source.pyx
diagc show folded 6 --as latex
diagc show folded 10 --as source > source.pyx
diagc show hierarchy 3 > source.pyx
diagc show hierarchy any --as formula
diagc verify --max-order 14 | tail -n 2

env/bin/diagc generate --max-order 28 --max-levels 9
diagc info > info.txt
grep -q "my kernels" info.txt
grep -q "user folded_18" info.txt
grep -q "user hierarchy_9" info.txt
env/bin/python -c "
import math, numpy
from diagc.generated import folded_16, hierarchy_9, order_28
assert order_28.hafnian(numpy.ones((28, 28))) == math.prod(range(1, 28, 2))
assert folded_16.folded(numpy.ones((15, 1, 1)), numpy.ones((16, 16)), [[1]], [[0]]) == 593859
one = numpy.eye(9)
rates = hierarchy_9.derivative(one, one, [1], [1], [1], [3], {(0,): one, (1,): one})
assert (rates[1,] == 5 * one).all()"
(cd tutorial && ../env/bin/python scripts/follow_tutorial.py | tail -n 3)
echo "diagc works from the $route"
