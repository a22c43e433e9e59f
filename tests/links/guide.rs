//! The commands of docs/guide.md print what the page shows.

use std::path::Path;
use std::process::Command;

const GUIDE: &str = include_str!("../../docs/guide.md");

fn code_blocks(language: &str) -> impl Iterator<Item = &'static str> {
    GUIDE.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

/// Runs `line` in `folder`. Returns its exit status, and both streams in the order that a terminal shows.
fn run(folder: &Path, line: &str) -> (Option<i32>, String) {
    let arguments = line.strip_prefix("nblink ").unwrap().split_whitespace();
    let screen = tempfile::NamedTempFile::new().unwrap();
    let status = Command::new(env!("CARGO_BIN_EXE_nblink"))
        .current_dir(folder)
        .args(arguments.map(|word| word.trim_matches('\'')))
        .stdout(screen.as_file().try_clone().unwrap())
        .stderr(screen.as_file().try_clone().unwrap())
        .status()
        .unwrap();
    (status.code(), std::fs::read_to_string(screen.path()).unwrap())
}

/// `output` without its progress lines, and without the time and back end, which depend on the machine.
fn lasting(output: &str) -> Vec<&str> {
    let lines = output.lines().filter(|line| !line.starts_with("curve "));
    lines
        .map(|line| line.split_once(" in ").filter(|_| line.starts_with("wrote ")).map_or(line, |cut| cut.0))
        .collect()
}

#[test]
fn the_guide_shows_what_its_commands_print_and_names_files_that_they_write() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("link.toml"), code_blocks("toml").next().unwrap()).unwrap();

    let session = code_blocks("console\n").collect::<String>().replace("\\\n", "");
    let mut compared = 0;
    for step in session.split("$ ").skip(1) {
        let (line, shown) = step.split_once('\n').unwrap();
        let (status, printed) = run(folder.path(), line);
        assert_eq!(status, Some(if shown.starts_with("error:") { 2 } else { 0 }), "{line}\n{printed}");
        if !shown.is_empty() {
            assert_eq!(lasting(&printed), lasting(shown), "{line}\n{printed}");
            compared += 1;
        }
    }
    assert!(compared >= 3, "the guide's commands were not found");

    for path in GUIDE.split('`').filter(|span| span.starts_with("results/")) {
        assert!(folder.path().join(path).exists(), "{path}");
    }
}
