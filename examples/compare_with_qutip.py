"""Solve one QuTiP model by diagc and by QuTiP's HEOM, and compare.

diagc takes the Qobjs and the environment as they are. HEOM needs the environment as a sum of
exponentials, and a depth.
"""

import numpy as np
import qutip
from qutip.solver.heom import UnderDampedBath, heomsolve

import diagc

H = 0.5 * qutip.sigmaz() + 0.5 * qutip.sigmax()
coupling = qutip.sigmaz()
environment = qutip.UnderDampedEnvironment(T=1, lam=0.5, gamma=0.5, w0=1.5)
rho0 = qutip.fock_dm(2, 0)
observables = {"sx": qutip.sigmax(), "sy": qutip.sigmay(), "sz": qutip.sigmaz()}

result = diagc.inchworm(
    H,
    (environment, coupling),
    rho0,
    t_max=3,
    dt=0.1,
    observables=observables,
    tolerance=5e-4,
    seed=1,
)

heom = heomsolve(
    H,
    UnderDampedBath(
        coupling, environment.lam, environment.gamma, environment.w0, environment.T, Nk=2
    ),
    max_depth=6,
    state0=rho0,
    tlist=result.times,
    e_ops=observables,
    options={"progress_bar": False},
)

for name in observables:
    print(
        f"<{name}> at t = {result.times[-1]:g}: "
        f"diagc {result.expect[name][-1]:+.4f} +- {result.error[name][-1]:.4f}, "
        f"HEOM {np.real(heom.e_data[name][-1]):+.4f}"
    )
difference = max(np.abs(result.expect[name] - heom.e_data[name]).max() for name in observables)
print(f"largest difference: {difference:.1e}")
print(f"largest standard error: {max(error.max() for error in result.error.values()):.1e}")
