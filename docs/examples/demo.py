"""The three main fits on the shipped data: `make demo`."""

from ffmanovapy import ffmanova
from lmdmepy import components, decomposition, lmdme
from multanova.datasets import load_fish_pudding, load_TVbo
from multanova.rbase import interaction, summary
from mummpy import mumm

tv = load_TVbo()
tv["Product"] = interaction(tv["TVset"], tv["Picture"])
print("== mumm: 8 assessors score 3 televisions x 4 pictures, each on a scale of their own ==\n")
model = "Dimglasseffect ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
print(mumm(model, tv))

fish = load_fish_pudding()
sensory = fish.loc[:, "OdourIntensity":]
print("\n== ffmanova: 24 sensory attributes of 18 fish puddings ==\n")
print(ffmanova("sensory ~ Day + Fish * Cost + I(Fish^2) + I(Cost^2)", fish, stand=False))

attributes = tv.loc[:, "Coloursaturation":"Elasticeffect"].T
fit = lmdme("~ Assessor + TVset * Picture", attributes, tv[["Assessor", "TVset", "Picture"]])
print("\n== lmdme: the televisions' 15 attributes, split by term ==\n")
print(summary(fit))
decomposition(fit, decomposition="pca", term="TVset:Picture", type="coefficient")
print("\nPrincipal components of TVset:Picture (ASCA)")
print(summary(components(fit, "TVset:Picture")))
