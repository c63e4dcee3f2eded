//! Runs every command of `docs/tutorial.md` in one shell, and compares what it does with the page.
//!
//! In a `console` block, a command follows `$ ` and its output follows the command. In an `sh` block, every line is a
//! command that prints nothing, apart from the text of a here-document. A command must exit 0, unless its output ends
//! with a line such as `[exit status 1]`. Any other block is an error. A comment on the line before a block can change
//! how it is run:
//!
//! - `<!-- test: skip, because REASON -->` does not run it.
//! - `<!-- test: after a reload -->` repeats its first command until it matches, since a reload takes a moment.

mod page;
mod shell;
mod workflow;

use std::fs;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use self::page::Step;
use self::shell::Shell;
use crate::harness::{PATIENCE, free_address, wait_until};

const PAGE: &str = "docs/tutorial.md";
/// The sidecar's address on the page. The test uses a free one in its place.
const PAGE_ADDRESS: &str = "127.0.0.1:9191";
const RETRY_INTERVAL: Duration = Duration::from_millis(20);

#[test]
fn the_tutorial_does_what_it_shows() {
    let address = free_address();
    let text = fs::read_to_string(PAGE).unwrap().replace(PAGE_ADDRESS, &address);
    let steps = page::steps(&text);
    assert!(!steps.is_empty(), "{PAGE} has no commands");

    let mut shell = Shell::start();
    for step in &steps {
        if step.command.starts_with("scopegate serve") {
            start_sidecar(&mut shell, step, &address);
        } else {
            run_step(&mut shell, step);
        }
    }
    workflow::check(&mut shell);
    shell.run("the page's background processes to end", "wait");
}

fn start_sidecar(shell: &mut Shell, step: &Step, address: &str) {
    let place = step.place();
    assert!(step.command.contains(address), "{place}: give `--listen {PAGE_ADDRESS}`, so that the test can replace it");
    run_step(shell, step);
    // A sidecar loads its policy before it listens, so the next command needs no retry.
    wait_until(&format!("the sidecar of {place} to listen"), || TcpStream::connect(address).is_ok());
}

fn run_step(shell: &mut Shell, step: &Step) {
    let place = step.place();
    let deadline = Instant::now() + PATIENCE;
    let mut actual = shell.run(&place, &step.command);
    while step.follows_reload && actual != step.expected && Instant::now() < deadline {
        std::thread::sleep(RETRY_INTERVAL);
        actual = shell.run(&place, &step.command);
    }
    let Step { command, expected, .. } = step;
    assert!(
        actual == *expected,
        "{place}: $ {command}\n--- the page shows:\n{expected}--- the command gave:\n{actual}"
    );
}
