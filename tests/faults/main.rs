//! Small decks that carry their own right answers. A deck's title says where its values come from, and its
//! comments hold the checks:
//!
//! ```text
//! * try: COMMAND FLAGS         run with --json; the lines below apply to it
//! * want: PATH VALUE ERROR     a figure, and the absolute error allowed
//! * says: WORDS                found in the messages
//! * exit: STATUS               0 unless given
//! ```

#[path = "../common/mod.rs"]
pub mod common;

use std::path::Path;

use common::{Bench, Report, assert_holds, project_file};

fn check(path: &str) {
    let deck = project_file(path);
    let (bench, trials) = (Bench::new(&deck), deck.split("\n* try: ").skip(1));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(path).with_file_name("");
    for name in deck.split_whitespace().filter(|word| word.ends_with(".s1p")) {
        std::fs::copy(folder.join(name), bench.folder().join(name)).unwrap();
    }
    let mut checks = 0;
    for trial in trials {
        let given = |key: &'static str| trial.lines().filter_map(move |line| line.strip_prefix(key));
        let line = trial.lines().next().unwrap();
        let (command, flags) = line.split_once(' ').unwrap_or((line, ""));
        let status = given("* exit: ").next().map_or(0, |status| status.parse().unwrap());
        let (json, messages) = bench.expect(status, &format!("{command} deck.cir {flags} --json"));
        assert_holds(&messages, &given("* says: ").collect::<Vec<_>>());
        for want in given("* want: ") {
            let [figure, value, error] = want.split_whitespace().collect::<Vec<_>>()[..] else {
                panic!("`{want}` is not a path, a value and an error");
            };
            let report = Report(serde_json::from_str(&json).unwrap());
            let found = report.value(figure).as_bool().map_or_else(|| report.figure(figure), f64::from);
            common::assert_within(figure, found, value.parse().unwrap(), error.parse().unwrap());
        }
        checks += given("* want: ").count() + given("* says: ").count();
    }
    assert!(checks > 0, "{path} has no check");
}

/// One test for each deck in a folder.
macro_rules! decks {
    ($folder:ident: $($deck:ident,)*) => {
        mod $folder {
            $(
                #[test]
                fn $deck() {
                    super::check(concat!("tests/faults/", stringify!($folder), "/", stringify!($deck), ".cir"));
                }
            )*
        }
    };
}

decks! { engine: driven_tank, free_tank, huge_bias_tee, narrow_peak, smooth_pulse, spike_through_roff,
    alternating_power,
    chirp,
    divided_vco,
    free_modulated_vco,
    frequency_modulation,
    hysteretic_inverter,
    integrating_vco,
    mains_half_bridge,
    mains_pfc,
    periodic_formulas,
    phase_locked_loop,
    saturated_vco,
    self_oscillating_class_d,
    smooth_vco,
    step_at_zero,
    step_at_zero_everywhere,
    time_through_a_node,
    wound_up_integrator,
}

decks! { figures:
    audio_distortion,
    close_tones,
    dbc_is_power,
    milli_in_a_model,
    negative_drive,
    q_at_double_period,
    q_under_modulation,
    slope,
    thermal_pins,
    two_tone_envelope,
    untunable,
}
