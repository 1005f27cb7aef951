//! `otolith demo`, as a user runs it.

use std::process::Command;

#[test]
fn a_short_walk_is_tracked_and_shown_with_a_cube() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_otolith"));
    let output = command.current_dir(&folder).args(["demo", "--seconds=4"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let summary = String::from_utf8(output.stdout).unwrap();
    let mut words = summary.split_whitespace().skip_while(|word| *word != "ATE");
    assert!(words.nth(1).unwrap().parse::<f64>().unwrap() < 0.05, "{summary}");
    let page = std::fs::read_to_string(folder.path().join("otolith-demo/index.html")).unwrap();
    let (data, _) = page.split_once("id=\"data\">").unwrap().1.split_once('<').unwrap();
    let data: serde_json::Value = serde_json::from_str(data).unwrap();
    let last = data["shots"].as_array().unwrap().last().unwrap();
    assert_eq!(last["anchors"].as_array().unwrap().len(), 1);
    assert!(data["ateM"].as_f64().unwrap() < 0.05);
}
