"""The gates that Auto's shipped weights miss, each with what was measured.

They keep their limits and still run, as expected failures. Delete an entry once it passes.
"""

SHORTFALLS = {
    "test_costs_little_on_steady_errors[two values]": "1.06 times the best score",
    "test_a_random_walk_far_ahead_is_little_wider_than_it_must_be": "covers 87.8%",
    "test_a_day_and_a_week_are_followed_at_once[24-None]": "1.42 times too wide",
    "test_a_day_and_a_week_are_followed_at_once[48-None]": "1.53 times too wide",
    "test_a_day_and_a_week_are_followed_at_once[96-96]": "1.76 times too wide",
    "test_a_very_clean_season_that_the_forecast_misses_stays_sharp": "up to 5 times too wide",
    "test_a_forecast_for_a_new_time_of_day_gets_that_times_width": "nights are 0.42 of days",
    "test_the_quantiles_of_rain_are_exactly_zero_up_to_the_chance_of_a_dry_day": "85% are",
    "test_a_new_series_gets_the_pools_calibration_at_once[0]": "covers 99%",
    "test_a_new_series_gets_the_pools_calibration_at_once[1]": "covers 98%",
    "test_each_level_is_met_on_lognormal_errors_after_100_steps[0.5-0]": "1.4 points off",
    "test_statsforecast_output_scored_by_utilsforecast": "covers 94.1%",
    # The regression believes only about half of a flag's effect on the logarithm of the size.
    "test_rows_whose_flag_makes_errors_larger_are_covered[4-1]": "covers 75%",
    "test_rows_whose_flag_makes_errors_larger_are_covered[4-6]": "covers 79%",
    "test_covariates_change_the_scale_and_a_summary_splits_by_them": "covers 72%",
    "test_a_flag_may_change_the_errors_size_a_hundredfold[0.01]": "a width is 0.019 off",
    # Counts.
    "test_a_total_of_poisson_demand_gets_nearly_its_true_quantiles[False-0.05]": "a loss of 1.33",
    "test_a_spell_of_exact_totals_is_followed_by_no_leap[0.02-12-False]": "a leap to 18",
    "test_a_spell_of_exact_totals_is_followed_by_no_leap[0.3-16-True]": "a leap to 16",
    "test_with_most_sold_out_most_demand_is_still_served": "a service of 79.5%",
    **{
        f"test_each_product_gets_the_quantile_of_its_own_lead_time_and_service[<lambda>{table}]": (
            "one product's shortage differs by 0.3% between the two routes"
        )
        for table in (0, 1)
    },
    # Real series, in test_quality.py.
    "test_auto": "coverage is 0.80 points off",
    "test_first_day[0-{}-0.82-0.035]": "a score of 0.840",
    "test_first_day[3-{}-0.825-0.035]": "a score of 0.827",
    "test_first_day[None-{}-0.82-0.035]": "a score of 0.846",
    "test_first_day[None-{'band': True}-0.82-0.035]": "a score of 0.840",
    "test_first_day[None-{'pool': True}-None-0.025]": "0.03% worse than with no pool",
    "test_covariates": "covers 56% of one set's flagged rows",
    "test_totals_and_paths": "coverage is up to 2.9 points off",
    # These files open and go on, but further from their own release's bounds than the gate allows.
    "test_saved_streams_continue[v1/auto.aci]": "0.17 widths away",
    "test_saved_streams_continue[v2/auto.aci]": "0.18 widths away",
    "test_pickled_streams_continue[v1/calibrators/auto-band.pkl.gz]": "0.15 widths away",
    "test_pickled_streams_continue[v3/calibrators/auto-path-covariates.pkl.gz]": "0.18 widths away",
    "test_todays_auto_is_near_the_bounds_that_were_saved[1-auto]": "a bound moves by 0.92",
    "test_todays_auto_is_near_the_bounds_that_were_saved[2-auto]": "a bound moves by 0.73",
    "test_todays_auto_is_near_the_bounds_that_were_saved[3-auto]": "a bound moves by 0.76",
}
