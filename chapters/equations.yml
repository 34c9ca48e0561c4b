# The status of every numbered equation. CONTRIBUTING.md says what the fields mean.

eq-model-prevalence:
  title: Prevalence and its odds
  status: definition

eq-model-rate:
  title: The incidence rate
  status: definition

eq-model-risk:
  title: Risk from a rate
  status: proved
  scope: in the absence of death
  numbers: "@tbl-equation-check, as @eq-closed"

eq-model-shortcut:
  title: Odds are incidence times duration
  status: proved
  scope: for a stationary population, and any density of the duration
  numbers: "@exr-model-pooled"

eq-model-duration:
  title: The mean duration
  status: definition

eq-model-stock:
  title: The cases of a stationary population
  status: assumption

eq-equation-balance:
  title: The balance equations
  status: assumption
  source: "@brinks-keiding [equations 3 and 6]"
  main: true

eq-general:
  title: General mortality
  status: proved
  numbers: "@tbl-equation-check"
  source: "@voss2025 [equation 2]"
  main: true

eq-pde:
  title: The prevalence equation
  status: proved
  numbers: "@tbl-equation-check, @tbl-numerics-agree"
  source: "@voss2025 [equation 1] and @brinks-keiding [equation 7]"
  main: true

eq-odds:
  title: The odds equation
  status: proved
  numbers: "@tbl-equation-check, @tbl-numerics-agree"
  source: "@brinks-keiding [equation 8]"
  main: true

eq-pde-diseased:
  title: With general mortality and that of the diseased
  status: proved
  numbers: "@tbl-equation-check"
  source: "@voss2025 [equation 7]"
  main: true

eq-pde-ratio:
  title: With general mortality and the ratio
  status: proved
  numbers: "@tbl-equation-check"
  source: "@voss2025 [equation 10]"
  main: true

eq-pde-remission:
  title: With remission
  status: proved
  scope: with a flow back to the healthy
  numbers: "@tbl-equation-check, @exr-equation-episodes"
  source: "@voss2025 [equation 12]"
  main: true

eq-equation-linear:
  title: The solution of a linear equation
  status: lemma
  numbers: "@tbl-equation-check, through @eq-closed-differential"

eq-closed:
  title: Prevalence with equal mortality
  status: proved
  scope: in a steady state
  numbers: "@tbl-equation-check"
  source: "@voss2025 [equation 6]"
  main: true

eq-closed-differential:
  title: Prevalence with differential mortality
  status: proved
  scope: in a steady state
  numbers: "@tbl-equation-check"
  source: "@voss2025 [equation 9]"
  main: true

eq-plug-in:
  title: Incidence from prevalence
  status: proved
  numbers: "@exr-numerics-manufacture"
  source: "@voss2025 [after equation 1]"
  main: true

eq-plug-in-logit:
  title: Incidence from the log odds
  status: proved
  numbers: "@fig-equation-backwards"
  source: "@voss2025 [Discussion]"
  main: true

eq-keiding-balance:
  title: The balance of the healthy
  status: assumption
  source: "@brinks-keiding [equation 3]"
  main: true

eq-keiding-healthy:
  title: The number of healthy people
  status: proved
  numbers: "@tbl-keiding-check, through @eq-keiding-prevalence"
  source: "@brinks-keiding [equation 4]"

eq-keiding-staying:
  title: The chance of staying healthy
  status: definition
  source: "@brinks-keiding [section 1]"

eq-keiding-cases:
  title: The balance of the diseased
  status: assumption
  source: "@brinks-keiding [section 2]"
  main: true

eq-keiding-diseased:
  title: The number of cases of one duration
  status: proved
  numbers: "@tbl-keiding-check, through @eq-keiding-prevalence"
  source: "@brinks-keiding [section 2]"

eq-keiding-cumulative:
  title: Mortality since onset
  status: definition
  source: "@brinks-keiding [Proposition 1]"

eq-keiding-total:
  title: All cases of an age
  status: definition
  source: "@brinks-keiding [equation 5]"

eq-keiding-prevalence:
  title: Prevalence with three clocks
  status: proved
  numbers: "@tbl-keiding-check, @fig-simulation-census"
  source: "@brinks-keiding [equation 2]"
  main: true

eq-keiding:
  title: Keiding's equation
  status: proved
  numbers: "@tbl-numerics-agree, @tbl-numerics-orders"
  source: "@keiding1991 [p. 379] and @brinks-keiding [equation 1]"
  main: true

eq-keiding-pooled:
  title: The balance of all cases
  status: proved
  scope: when duration does not matter
  numbers: "@tbl-numerics-agree"
  source: "@brinks-keiding [equation 6]"

eq-keiding-simple:
  title: The odds when duration does not matter
  status: proved
  numbers: "@tbl-numerics-agree"
  main: true

eq-keiding-average:
  title: The average mortality of the cases
  status: proved
  numbers: "@exr-keiding-inception"
  main: true

eq-numerics-panel:
  title: One panel
  status: lemma
  numbers: "@tbl-numerics-exact"

eq-numerics-order:
  title: The observed order
  status: identity
  numbers: "@tbl-numerics-orders"

eq-simulation-inversion:
  title: The age at an event
  status: argued
  numbers: "@exr-simulation-hinge, @fig-simulation-census"

eq-simulation-z:
  title: The standardised difference
  status: definition

eq-miners-slope:
  title: Incidence with equal mortality
  status: proved
  scope: in a steady state
  numbers: "@tbl-miners-estimators"
  source: "@voss2025 [after equation 6]"

eq-miners-line:
  title: Incidence from a line of log odds
  status: proved
  numbers: "@fig-miners-line"
  source: "@voss2025 [Results]"

eq-miners-gompertz:
  title: A Gompertz incidence
  status: assumption
  source: "@voss2025 [Methods]"

eq-miners-cumulative:
  title: The cumulative Gompertz rate
  status: proved
  numbers: "@tbl-miners-estimates"
  source: "@voss2025 [after equation 6]"

eq-likelihood:
  title: The binomial likelihood
  status: assumption
  source: "@voss2025 [equation 3]"

eq-miners-score:
  title: The score
  status: proved
  scope: for two groups
  numbers: "@tbl-miners-estimates"

eq-miners-band:
  title: The variance of log incidence
  status: argued
  scope: given the covariance of the estimates
  numbers: against the package, in @sec-miners; @fig-trust-repeats

eq-differential-risk:
  title: The one-year probability of dying
  status: identity
  scope: for five equally dangerous years
  numbers: "@tbl-differential-rates"
  source: "@voss2025 [Results]"

eq-differential-prevalence:
  title: Prevalence from a start without cases
  status: proved
  scope: in a steady state
  numbers: against two solvers, in @sec-differential
  source: "@voss2025 [after equation 9]"

eq-differential-held:
  title: The prevalence with $G$ held at one age
  status: identity
  numbers: "@tbl-differential-variant"

eq-diabetes-mortality:
  title: Mortality of German women
  status: assumption
  source: "@voss2025 [Methods]"

eq-diabetes-model:
  title: A parabola of log odds
  status: assumption
  source: "@voss2025 [Methods]"

eq-diabetes-incidence:
  title: The plug-in estimate for diabetes
  status: proved
  numbers: against the package, in @sec-diabetes
  source: "@voss2025 [equation 11], for any $p$"
  main: true

eq-delta:
  title: The delta method
  status: argued
  scope: as an approximation
  numbers: "@tbl-diabetes-check"

eq-diabetes-gradient:
  title: The gradient of the plug-in estimate
  status: proved
  numbers: "@tbl-diabetes-check"

eq-paradox-cumulative:
  title: Rates accumulated along a life line
  status: definition
  source: "@brinks-keiding [section 4]"
  main: true

eq-paradox:
  title: The paradoxical estimator
  status: proved
  scope: for an incidence without a trend
  numbers: "@fig-paradox-exact"
  source: "@brinks-keiding [equation 9]"
  main: true

eq-paradox-difference:
  title: The finite difference is the mean incidence
  status: identity
  numbers: "@fig-paradox-exact"
  source: "@brinks-keiding [section 5.2]"

eq-paradox-noise:
  title: The standard error of the paradoxical estimate
  status: argued
  scope: as an approximation
  numbers: "@tbl-paradox-noise"

eq-paradox-bias:
  title: The paradoxical bias under a trend
  status: proved
  scope: for a trend of a constant proportion a year
  numbers: "@fig-paradox-trend"
  main: true

eq-states-system:
  title: The three probabilities
  status: assumption
  numbers: "@fig-states-study"
  source: "@brinks-ratio [equations 1 and 2]"

eq-states-master:
  title: The multinomial solves the master equation
  status: argued
  scope: for people who move independently; sympy covers counts above zero
  numbers: "@fig-states-study"
  source: "@brinks-ratio, in words before equation 1"

eq-states-model:
  title: A hinge and a constant ratio
  status: assumption
  source: "@brinks-ratio [Estimation]"

eq-states-squares:
  title: The sum of squares
  status: definition
  source: "@brinks-ratio [equation 3]"

eq-states-likelihood:
  title: The multinomial log-likelihood
  status: identity
  scope: for independent surveys
  numbers: "@tbl-states-step"
  source: "@brinks-ratio [equation 4]"

eq-choosing-criteria:
  title: AIC and BIC
  status: definition

eq-choosing-dispersion:
  title: The dispersion
  status: definition

eq-smoothing-pool:
  title: The best common value of two groups
  status: proved
  numbers: "@exr-smoothing-direct"

eq-smoothing-parts:
  title: Summation by parts
  status: identity
  scope: for three rows
  numbers: "@exr-smoothing-direct"

eq-smoothing-penalty:
  title: The penalised deviance
  status: definition
  source: "@eilers1996"

eq-smoothing-share:
  title: The freedom of a penalised parameter
  status: lemma
  scope: for one parameter with a quadratic deviance
  numbers: "@fig-smoothing-weights"

eq-smoothing-balance:
  title: The best weight balances penalty and freedom
  status: lemma
  scope: for one normal parameter
  numbers: "@fig-smoothing-weights"
  source: "@wood2017fellner"

eq-trust-error:
  title: The Monte Carlo error of a coverage
  status: lemma
  scope: for independent surveys

eq-trust-biased:
  title: The coverage of a biased interval
  status: lemma
  scope: for a normal estimate with a known standard error
  numbers: "@fig-trust-wrong"

eq-trust-propagate:
  title: The variance with uncertain mortality
  status: argued
  scope: as an approximation
  numbers: by Monte Carlo, in @sec-trust

eq-people-missed:
  title: What one survey misses
  status: proved
  numbers: "@fig-people-gap"
  main: true

eq-people-twin:
  title: Histories that give the same two surveys
  status: argued
  scope: for equal mortality, and cohorts that live through both surveys
  numbers: by the forward model, in @sec-people-reach
  main: true

eq-projections-ratio:
  title: The standard error of a log rate ratio
  status: argued
  scope: as an approximation

eq-projections-risk:
  title: Lifetime risk
  status: definition
  numbers: "@exr-projections-competing"

eq-infections-reversible:
  title: Seroprevalence with seroreversion
  status: proved
  scope: for constant rates
  numbers: "@fig-infections-plateau"

eq-infections-history:
  title: A history from one survey
  status: proved
  scope: for equal mortality, and the same rate at all ages
  numbers: "@fig-infections-history"

eq-infections-odds:
  title: The odds when survival depends on duration
  status: proved
  scope: in a steady state, for an excess that depends on duration alone
  numbers: against the package, in @sec-infections

eq-infections-migration:
  title: Prevalence with arrivals
  status: proved
  numbers: "@tbl-infections-migration"

eq-field-apparent:
  title: Apparent prevalence
  status: definition

eq-field-correction:
  title: Rogan and Gladen's correction
  status: proved
  numbers: against the package, in @sec-field
  source: "@rogan1978"

eq-field-slope:
  title: Incidence from the slope of apparent prevalence
  status: proved
  scope: for equal mortality
  numbers: "@exr-field-slope"

eq-field-head-start:
  title: The head start that false positives give
  status: proved
  scope: for equal mortality and a perfect sensitivity
  numbers: "@fig-field-test"

eq-field-effect:
  title: The design effect of clusters
  status: argued
  scope: for clusters of one size

eq-field-sandwich:
  title: The design-based covariance
  status: quoted
  numbers: against the package, in @sec-field; @tbl-field-designs
  source: "@binder1983"

eq-sources-deaths:
  title: Cause-specific mortality
  status: definition

eq-sources-balance:
  title: The balance of the three sources
  status: proved
  numbers: "@fig-sources-twins"
  main: true

eq-sources-pairs:
  title: The rates from two sources
  status: proved
  numbers: "@tbl-sources-pairs"

eq-sources-likelihood:
  title: The likelihood of three sources
  status: definition
  numbers: against the package, in @sec-sources

eq-sources-trend:
  title: What a trend does to the excess mortality
  status: proved
  numbers: "@fig-sources-denmark"

eq-own-effective:
  title: Effective counts
  status: argued
  scope: as an approximation
  numbers: "@exr-own-effective"
