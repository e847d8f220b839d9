"""The table of figures. A new one is a file here, as `figure.Figure` describes, and one line."""

from beamhaul_lab.reproduce.figure import Figure
from beamhaul_lab.reproduce.figures import (
    ccdf_epsilon,
    ccdf_large_array,
    ccdf_small_array,
    delay_vs_kappa,
    delay_vs_load,
    donor_queue_vs_load,
    learner_convergence,
    sca_iterations,
    throughput,
    utility_vs_nu,
)

FIGURES: dict[str, Figure] = {
    "delay-vs-load": delay_vs_load,
    "donor-queue-vs-load": donor_queue_vs_load,
    "ccdf-small-array": ccdf_small_array,
    "throughput": throughput,
    "ccdf-epsilon": ccdf_epsilon,
    "ccdf-large-array": ccdf_large_array,
    "learner-convergence": learner_convergence,
    "sca-iterations": sca_iterations,
    "delay-vs-kappa": delay_vs_kappa,
    "utility-vs-nu": utility_vs_nu,
}
