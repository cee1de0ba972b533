# Cells on a dish, in pixels and frames: steps of about 6 pixels, and a division every 40 frames.
# `glmb-spawn fit` writes a file like this for your own data.
!stonesoup_glmb_spawn.GLMBTracker
updater: &updater !stonesoup_glmb_spawn.GLMBUpdater
  measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
    ndim_state: 4                  # the state is (x, vx, y, vy)
    mapping: [0, 2]
    noise_covar: [[1, 0], [0, 1]]  # of a centroid, in pixels squared
  prob_detection: 0.98
  clutter_spatial_density: 5.0e-7  # false detections a frame, divided by the image's area
  max_components: 1
hypothesiser: !stonesoup_glmb_spawn.GLMBHypothesiser
  updater: *updater
  max_hypotheses: 100
  weight_threshold: 0.001
  predictor: !stonesoup_glmb_spawn.GLMBPredictor
    transition_model: !stonesoup_glmb_spawn.HeavyTailedMotion
      transition_model: !stonesoup_glmb_spawn.PersistentRandomWalk
        noise_diff_coeffs: [6, 6]     # how fast the velocity changes
        damping_coeff: 0.2            # it is forgotten in about 5 frames
        position_diff_coeffs: [1, 1]  # jitter
      scales: [1, 5, 25]              # now and then a cell takes a much larger step
      weights: [0.75, 0.22, 0.03]
    prob_survival: 0.99               # cells also leave the image
    birth_model: !stonesoup_glmb_spawn.AdaptiveBirthModel
      prior_state: !stonesoup.types.state.GaussianState
        state_vector: [0, 0, 0, 0]
        covar: [[1, 0, 0, 0], [0, 25, 0, 0], [0, 0, 1, 0], [0, 0, 0, 25]]
      birth_spatial_density: 3.0e-7    # cells entering a frame, divided by the area
      initial_spatial_density: 2.0e-5  # cells in the first frame, divided by the area
    spawn_model: !stonesoup_glmb_spawn.DivisionModel
      probability: !stonesoup_glmb_spawn.MinimumAge {probability: 0.04, age: 15}
      separation: [12, 24]             # between new daughters
      weights: [0.75, 0.25]
      separation_std: 5
      covar: [[16, 0, 0, 0], [0, 9, 0, 0], [0, 0, 16, 0], [0, 0, 0, 9]]
