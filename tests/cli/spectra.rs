//! `lse2d` and `reproduce`, and the files that they write.

use crate::shell::Shell;

#[test]
fn simulated_tones_are_found_by_both_methods() {
    let shell = Shell::new();
    for (scene, flags) in [("", ""), ("", "--method music"), ("--real --bits 3", ""), ("--rows 1 --cols 400", "")] {
        shell.run(&format!("simulate spectrum {scene}"));
        let reply = shell.run(&format!("lse2d simulated-request.json --json --plot map.svg {flags}")).json();
        let truth: serde_json::Value = serde_json::from_str(&shell.read("simulated-truth.json")).unwrap();
        assert!(reply["rank"] == 3 && reply.get("spectrum").is_none(), "{scene} {flags}");
        let phis = |side: &serde_json::Value| -> Vec<f64> {
            side["components"].as_array().unwrap().iter().map(|tone| tone["phi"].as_f64().unwrap()).collect()
        };
        assert!(phis(&truth).iter().all(|phi| phis(&reply).iter().any(|found| (found - phi).abs() < 0.02)));
        assert!(shell.read("map.svg").matches("<circle").count() == 3);
    }
}

#[test]
fn a_grid_of_numbers_gives_a_table_in_physical_units() {
    let shell = Shell::new();
    let cell = |row: i32, col: i32| {
        let phase = std::f64::consts::TAU * (0.11 * f64::from(row) - 0.25 * f64::from(col));
        format!("{:.4}{:+.4}j", phase.cos(), phase.sin())
    };
    let line = |row| (0..8).map(|col| cell(row, col)).collect::<Vec<_>>().join(",") + "\n";
    shell.write("frame.csv", (0..32).map(line).collect::<String>());
    let axes = "--row-axis frequency:sample_rate=1000 --col-axis angle:spacing=0.5 --max-components 1";
    let printed = shell.run(&format!("lse2d frame.csv {axes} -o targets.csv"));
    assert!(
        printed.out.contains("frequency (Hz)") && printed.out.contains("angle from -90 to 90 deg"),
        "{}",
        printed.out
    );

    let table = shell.read("targets.csv");
    let (header, target) = table.trim_end().split_once('\n').unwrap();
    let column =
        |name| header.split(',').zip(target.split(',')).find(|cell| cell.0 == name).unwrap().1.parse::<f64>().unwrap();
    assert!((column("frequency") - 110.0).abs() < 0.01 && (column("angle") + 30.0).abs() < 0.01, "{table}");
    shell.refuses("lse2d frame.csv --row-axis range:slope=1", "sample_rate");
}

#[test]
fn a_quick_reproduction_writes_every_figure_and_shows_the_gain_from_modelling_the_quantizer() {
    let shell = Shell::new();
    assert_eq!(shell.run("reproduce --quick --trials 1 -o figures").out.lines().count(), 8);
    for name in ["convergence", "completion-error", "completion-rank", "line-spectra"] {
        assert!(shell.read(&format!("figures/{name}.svg")).contains("<polyline"), "{name}");
    }
    let table = shell.read("figures/completion-error.csv");
    let error_db = |method: &str| -> f64 {
        let start = format!("Against SNR (dB),{method},2,SNR (dB),15,NMSE (dB),");
        table.lines().find_map(|line| line.strip_prefix(&start)).unwrap().parse().unwrap()
    };
    assert!(error_db("MC-Gr-SBL") < -15.0 && error_db("MC-Gr-SBL") < error_db("VSBL on midpoints") - 0.5, "{table}");
}
