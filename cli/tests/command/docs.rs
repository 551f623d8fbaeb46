//! The samples in the manual and in `--help` run.

use std::path::Path;

use crate::people;
use crate::support::ROOT;

/// Each page gets a folder of its own, and its blocks run in order.
#[test]
fn the_manuals_commands_run() {
    for page in ["README.md", "docs/guide.md", "docs/command.md"] {
        let text = std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
        let blocks = text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix("sh\n"));
        let blocks: Vec<&str> = blocks.filter(|block| block.starts_with("trilattice ")).collect();
        assert!(!blocks.is_empty(), "{page} has no sample");
        // In a list joined by &&, only the last command's failure would stop the shell.
        let printed = people::folder().shell(&blocks.concat().replace(" && ", "; ")).ok();
        assert!(printed.contains("0,ada,") || printed.contains("\"id\":\"ada\""), "{page}: {printed}");
    }
}

#[test]
fn every_subcommand_has_an_example_that_runs() {
    let folder = people::folder();
    let help = folder.run("--help").ok();
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.starts_with("  help"));
    let mut commands: Vec<&str> =
        listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
    assert_eq!(commands.len(), 14);
    // A rekey retires the secret that the others use, so it runs last.
    commands.sort_by_key(|&command| command == "rekey");
    for command in commands {
        let help = folder.run(&format!("{command} --help")).ok();
        let example = help.split_once("\nExample").unwrap().1.split_once('\n').unwrap().1;
        assert!(example.contains(&format!("trilattice {command} ")), "{help}");
        folder.shell(example).ok();
    }
}
