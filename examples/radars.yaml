# Aircraft that release decoys, seen by two radars: the tracker of decoys.py.
# The state is (x, vx, y, vy) in metres and seconds. A radar measures bearing (radians) and range.
# A configuration can import and call any code: load only files that you trust.
!stonesoup_glmb_spawn.GLMBTracker
updater: &updater !stonesoup_glmb_spawn.GLMBUpdater
  linearisation: unscented
  # A detection belongs to the sensor whose measurement model it carries, or whose name is its
  # metadata["sensor"].
  sensors:
    - !stonesoup_glmb_spawn.SensorProfile
      name: east
      sensor: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
        ndim_state: 4
        mapping: [0, 2]
        translation_offset: !stonesoup.types.array.StateVector [12000, 0]
        noise_covar: [[9.0e-6, 0], [0, 225]]  # Variances: 0.003 rad and 15 m.
      prob_detection: 0.9
      clutter_spatial_density: 1.6e-4  # 20 false alarms a scan / (2 pi rad * 20000 m).
    - !stonesoup_glmb_spawn.SensorProfile
      name: south
      sensor: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
        ndim_state: 4
        mapping: [0, 2]
        translation_offset: !stonesoup.types.array.StateVector [0, -10000]
        noise_covar: [[2.5e-5, 0], [0, 400]]
      prob_detection: 0.8
      clutter_spatial_density: 8.0e-5

hypothesiser: !stonesoup_glmb_spawn.GLMBHypothesiser
  updater: *updater
  predictor: !stonesoup_glmb_spawn.GLMBPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list:
        - &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 4}
        - *axis
    reference_interval: !datetime.timedelta 1  # The probabilities below are for 1 s.
    prob_survival: 0.99

    birth_model: !stonesoup_glmb_spawn.AdaptiveBirthModel  # Any detection may be a new aircraft.
      birth_spatial_density: 1.0e-7
      initial_spatial_density: 1.0e-5
      prior_state: !stonesoup.types.state.GaussianState  # Only the velocity is used: 150 m/s.
        state_vector: [0, 0, 0, 0]
        covar: [[0, 0, 0, 0], [0, 22500, 0, 0], [0, 0, 0, 0], [0, 0, 0, 22500]]

    spawn_model: !stonesoup_glmb_spawn.LMBSpawnModel
      max_children: 2
      # Aircraft release decoys, but decoys do not.
      probability: !stonesoup_glmb_spawn.MaximumGeneration {probability: 0.02, generation: 0}
      kernel: !stonesoup_glmb_spawn.LinearSpawnKernel  # From the aircraft, pushed at about 50 m/s.
        covar: [[2500, 2400, 0, 0], [2400, 2500, 0, 0], [0, 0, 2500, 2400], [0, 0, 2400, 2500]]
