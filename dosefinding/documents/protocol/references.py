"""The sources of the built-in components. A plugin's components name their own."""

from dosefinding.core.interfaces import Component
from dosefinding.designs.design import Design

_BOIN = (
    "Liu S, Yuan Y. Bayesian optimal interval designs for phase I clinical trials. Journal of the "
    "Royal Statistical Society: Series C. 2015;64:507–523."
)
_KEYBOARD = (
    "Yan F, Mandrekar SJ, Yuan Y. Keyboard: a novel Bayesian toxicity probability interval design "
    "for phase I clinical trials. Clinical Cancer Research. 2017;23(15):3994–4003."
)
_MTPI = (
    "Ji Y, Liu P, Li Y, Bekele BN. A modified toxicity probability interval method for "
    "dose-finding trials. Clinical Trials. 2010;7(6):653–663."
)
_MTPI2 = (
    "Guo W, Wang SJ, Yang S, Lynn H, Ji Y. A Bayesian interval dose-finding design addressing "
    "Ockham's razor: mTPI-2. Contemporary Clinical Trials. 2017;58:23–33."
)
_I3_PLUS_3 = (
    "Liu M, Wang SJ, Ji Y. The i3+3 design for phase I clinical trials. Journal of "
    "Biopharmaceutical Statistics. 2020;30(2):294–304."
)
_THREE_PLUS_THREE = (
    "Storer BE. Design and analysis of phase I clinical trials. Biometrics. 1989;45(3):925–937."
)
_SHARED = (
    "Zhao J, Shi X, Xu J. Shared Keyboard: an improved Bayesian design for phase I clinical trials "
    "via Beta kernel process. arXiv:2605.25043. 2026."
)
_INSERTION = (
    "Chu Y, Pan H, Yuan Y. Adaptive dose modification for phase I clinical trials. Statistics in "
    "Medicine. 2016;35(20):3497–3508."
)
_WEIGHTS = (
    "Cheung YK, Chappell R. Sequential designs for phase I clinical trials with late-onset "
    "toxicities. Biometrics. 2000;56:1177–1182."
)
_TIME_TO_EVENT = (
    "Lin R, Yuan Y. Time-to-event model-assisted designs for dose-finding trials with delayed "
    "toxicity. Biostatistics. 2020;21(4):807–824."
)
_TITE_BOIN = (
    "Yuan Y, Lin R, Li D, Nie L, Warren KE. Time-to-event Bayesian optimal interval design to "
    "accelerate phase I trials. Clinical Cancer Research. 2018;24(20):4921–4930."
)
_ISOTONIC = (
    "Barlow RE, Bartholomew DJ, Bremner JM, Brunk HD. Statistical Inference under Order "
    "Restrictions. Wiley; 1972."
)
TITRATION = (
    "Simon R, Freidlin B, Rubinstein L, Arbuck SG, Collins J, Christian MC. Accelerated titration "
    "designs for phase I clinical trials in oncology. Journal of the National Cancer Institute. "
    "1997;89(15):1138–1147."
)

_BY_CLASS = {
    "Boin": (_BOIN,),
    "Keyboard": (_KEYBOARD,),
    "Mtpi": (_MTPI,),
    "I3Plus3": (_I3_PLUS_3,),
    "ThreePlusThree": (_THREE_PLUS_THREE,),
    "SharedBeta": (_SHARED,),
    "TriggeredInsertion": (_INSERTION,),
    "KernelInsertion": (_SHARED,),
    "UniformWeights": (_WEIGHTS,),
    "PiecewiseWeights": (_TITE_BOIN,),
    "EscalationWaits": (_TIME_TO_EVENT,),
    "ImputePending": (_TITE_BOIN,),
    "IsotonicSelection": (_ISOTONIC,),
}
_BY_DESIGN = {"mtpi2": (_MTPI2,)}


def sources_of(component: Component | str) -> list[str]:
    """What a component and those inside it cite, each once. Text is a source itself."""
    if isinstance(component, str):
        return [component]
    found: list[str] = []
    for part in component.walk():
        found += part.references()
        for cls in type(part).__mro__:
            if cls.__module__.startswith("dosefinding."):
                found += _BY_CLASS.get(cls.__name__, ())
    return list(dict.fromkeys(found))


class Bibliography:
    """Sources, numbered in the order in which they are first cited."""

    def __init__(self, design: Design) -> None:
        self.entries = [*_BY_DESIGN.get(design._preset, ())]

    def cite(self, text: str, *components: Component | str, own: bool = False) -> str:
        """A sentence with the numbers of some components' sources before its last full stop.

        With `own`, the sources listed so far are cited too: at first, the named design's own.
        """
        sources = [one for part in components for one in sources_of(part)]
        if own:
            sources = self.entries + sources
        self.entries = list(dict.fromkeys([*self.entries, *sources]))
        numbers = sorted({self.entries.index(source) + 1 for source in sources})
        return f"{text.rstrip('.')} [{', '.join(map(str, numbers))}]." if numbers else text
