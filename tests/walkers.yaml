# Random walkers that spawn, for the tests of configurations and of the command line.
motion: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
- model_list:
  - &axis !stonesoup.models.transition.linear.RandomWalk
    - noise_diff_coeff: 1.0
  - *axis
tracker: !stonesoup_glmb_spawn.GLMBTracker
- updater: &updater !stonesoup_glmb_spawn.GLMBUpdater
  - measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
    - ndim_state: 2
    - mapping: [0, 1]
    - noise_covar: [[0.25, 0], [0, 0.25]]
  - prob_detection: 0.95
  - clutter_spatial_density: 1e-5
- hypothesiser: !stonesoup_glmb_spawn.GLMBHypothesiser
  - updater: *updater
  - predictor: !stonesoup_glmb_spawn.GLMBPredictor
    - transition_model: *motion
    - prob_survival: 0.99
    - birth_model: !stonesoup_glmb_spawn.AdaptiveBirthModel
      - prior_state: !stonesoup.types.state.GaussianState
        - state_vector: [0, 0]
        - covar: [[1e6, 0], [0, 1e6]]
      - birth_spatial_density: 1e-8
      - initial_spatial_density: 1e-3
    - spawn_model: !stonesoup_glmb_spawn.LMBSpawnModel
      - probability: 0.02
      - kernel: !stonesoup_glmb_spawn.LinearSpawnKernel
        - covar: [[100, 0], [0, 100]]
