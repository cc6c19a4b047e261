"""The sources of the built-in components. A plugin's components name their own."""

from dosefinding.core.interfaces import Component

_MTPI2 = (
    "Guo W, Wang SJ, Yang S, Lynn H, Ji Y. A Bayesian interval dose-finding design addressing "
    "Ockham's razor: mTPI-2. Contemporary Clinical Trials. 2017;58:23–33."
)
_SHARED = (
    "Zhao J, Shi X, Xu J. Shared Keyboard: an improved Bayesian design for phase I clinical trials "
    "via Beta kernel process. arXiv:2605.25043. 2026."
)
_TITE_BOIN = (
    "Yuan Y, Lin R, Li D, Nie L, Warren KE. Time-to-event Bayesian optimal interval design to "
    "accelerate phase I trials. Clinical Cancer Research. 2018;24(20):4921–4930."
)
TITRATION = (
    "Simon R, Freidlin B, Rubinstein L, Arbuck SG, Collins J, Christian MC. Accelerated titration "
    "designs for phase I clinical trials in oncology. Journal of the National Cancer Institute. "
    "1997;89(15):1138–1147."
)

_BY_CLASS = {
    "Boin": (
        "Liu S, Yuan Y. Bayesian optimal interval designs for phase I clinical trials. Journal of"
        " the Royal Statistical Society: Series C. 2015;64:507–523."
    ),
    "Keyboard": (
        "Yan F, Mandrekar SJ, Yuan Y. Keyboard: a novel Bayesian toxicity probability interval "
        "design for phase I clinical trials. Clinical Cancer Research. 2017;23(15):3994–4003."
    ),
    "Mtpi": (
        "Ji Y, Liu P, Li Y, Bekele BN. A modified toxicity probability interval method for "
        "dose-finding trials. Clinical Trials. 2010;7(6):653–663."
    ),
    "I3Plus3": (
        "Liu M, Wang SJ, Ji Y. The i3+3 design for phase I clinical trials. Journal of "
        "Biopharmaceutical Statistics. 2020;30(2):294–304."
    ),
    "ThreePlusThree": (
        "Storer BE. Design and analysis of phase I clinical trials. Biometrics. 1989;45(3):925–937."
    ),
    "SharedBeta": _SHARED,
    "TriggeredInsertion": (
        "Chu Y, Pan H, Yuan Y. Adaptive dose modification for phase I clinical trials. Statistics"
        " in Medicine. 2016;35(20):3497–3508."
    ),
    "KernelInsertion": _SHARED,
    "UniformWeights": (
        "Cheung YK, Chappell R. Sequential designs for phase I clinical trials with late-onset "
        "toxicities. Biometrics. 2000;56:1177–1182."
    ),
    "PiecewiseWeights": _TITE_BOIN,
    "EscalationWaits": (
        "Lin R, Yuan Y. Time-to-event model-assisted designs for dose-finding trials with delayed"
        " toxicity. Biostatistics. 2020;21(4):807–824."
    ),
    "ImputePending": _TITE_BOIN,
    "IsotonicSelection": (
        "Barlow RE, Bartholomew DJ, Bremner JM, Brunk HD. Statistical Inference under Order "
        "Restrictions. Wiley; 1972."
    ),
}
BY_DESIGN = {"mtpi2": (_MTPI2,)}


def sources_of(component: Component | str) -> list[str]:
    """What a component and those inside it cite, each once. Text is a source itself."""
    if isinstance(component, str):
        return [component]
    found: list[str] = []
    for part in component.walk():
        found += part.references()
        for cls in type(part).__mro__:
            if cls.__module__.startswith("dosefinding.") and cls.__name__ in _BY_CLASS:
                found.append(_BY_CLASS[cls.__name__])
    return list(dict.fromkeys(found))
