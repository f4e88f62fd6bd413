// The names of the attacks that the page treats apart.

// Stands for whichever attack suits the setting. A rumor has this name only until the collector has found that one.
export const STRONGEST = "strongest";

// The collector trains these for each new setting, once its first rumor has ended.
export const isLearned = (attack) => attack === STRONGEST || attack === "bayes";
