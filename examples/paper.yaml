# The paper's models. The state is (x, vx, y, vy) in metres and seconds, and x and y are measured.
#   glmb-spawn track detections.csv --config examples/paper.yaml -o tracks.csv
# A configuration can import and call any code: load only files that you trust.
!stonesoup_glmb_spawn.GLMBTracker
updater: &updater !stonesoup_glmb_spawn.GLMBUpdater
  measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
    ndim_state: 4
    mapping: [0, 2]
    noise_covar: [[100, 0], [0, 100]]  # Variances: 10 m each way.
  prob_detection: 0.88
  clutter_spatial_density: 1.65e-5  # A density, not a rate: 66 false alarms a scan / (2000 m)^2.

hypothesiser: !stonesoup_glmb_spawn.GLMBHypothesiser
  updater: *updater
  max_hypotheses: 1000
  predictor: !stonesoup_glmb_spawn.GLMBPredictor
    # Steps of exactly 1 s, with accelerations of 1 m/s^2. For other steps, see radars.yaml.
    transition_model: !stonesoup.models.transition.linear.LinearGaussianTimeInvariantTransitionModel
      transition_matrix: !numpy.ndarray [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]]
      covariance_matrix: !stonesoup.types.array.CovarianceMatrix
        [[0.25, 0.5, 0, 0], [0.5, 1, 0, 0], [0, 0, 0.25, 0.5], [0, 0, 0.5, 1]]
    prob_survival: 0.99

    birth_model: !stonesoup_glmb_spawn.LMBBirthModel
      probabilities: [0.02, 0.02, 0.02]  # For each site, in each scan.
      states:
        - !stonesoup.types.state.GaussianState
          state_vector: [0, 0, 500, 0]
          covar: &site [[100, 0, 0, 0], [0, 100, 0, 0], [0, 0, 100, 0], [0, 0, 0, 100]]
        - !stonesoup.types.state.GaussianState {state_vector: [433, 0, -250, 0], covar: *site}
        - !stonesoup.types.state.GaussianState {state_vector: [-433, 0, -250, 0], covar: *site}

    spawn_model: !stonesoup_glmb_spawn.LMBSpawnModel  # Leave out for the plain GLMB filter.
      probability: 0.01  # For each object, in each scan.
      kernel: !stonesoup_glmb_spawn.BearingSpawnKernel
        distance: 70
        angles: [-1.396263402, -1.570796327, -1.745329252]  # 80, 90 and 100 degrees to the right.
        covar: [[25, 0, 0, 0], [0, 25, 0, 0], [0, 0, 25, 0], [0, 0, 0, 25]]
