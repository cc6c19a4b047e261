"""The commonest words of a patient file in other languages than English.

They spare a user an option or two. Nothing rests on their being complete: a column that is not
recognised is shown with the advice. Headings are matched without their accents, and cells with.
"""

YES = "ja|oui|si|sí|sì|sim|tak|да|是|有|はい|あり|예|wahr|vrai|verdadero|vero|waar"
NO = "nein|non|não|nao|nee|nej|nie|нет|否|无|無|いいえ|なし|아니오|falsch|faux|falso|onwaar"

NEGATION = "not|non|no|nicht|niet|nie|n[aã]o|ikke|ej|не|不|未|非"
EVALUABLE = (
    "[eé]valuable|auswertbar|bewertbar|evaluierbar|valutabile|avali[aá]vel|evalueerbaar"
    "|可评估|可评价|評価可能"
)
NOT_EVALUABLE = "不可评[估价]|无法评[估价]|評価不[能可]"
LEFT_EARLY = (
    r"abbruch|abgebrochen|ausgeschieden|ersetzt|retrait|retir(é|ée|ad[oa])|remplacée?|abandon\w*"
    r"|sortie? d'(étude|essai)|ritirat[oa]|sostituit[oa]|reemplazad[oa]|退出|脱落"
)
TOTAL = r"(ins)?gesamt|(gesamt|zwischen)?summe|tota(al|le|ux)|somme|suma|итого|[合总小][计計]"

PATIENT = (
    "paciente|paziente|sujet|sujeto|proband|(proband|patient)en(?=id|nr|num)|受试者|患者|被験者"
)
DOSE = "dosis|dosierung|剂量|用量|доза"
LEVEL = "dosisstufe|dosislevel|stufe|(palier|niveau)(dedose)?|nivel(dedosis)?|livello|剂量水平"
COHORT = "kohorte|cohorte|coorte|队列"
OCCASION = "zyklus|ciclo|cure|besuch|周期|访视"
STATUS = "statut|estado|stato|状态"
BACKGROUND = (
    r"alter|edad|eta|idade|leeftijd|sexe|sexo|sesso|geschlecht|geslacht|zentrum|centro|pays|land"
    r"|年龄|性别|中心"
)
REMARKS = r"kommentare?|bemerkung(en)?|commentaires?|remarques?|comentarios?|observaciones|备注"
