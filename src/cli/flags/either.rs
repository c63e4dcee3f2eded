//! Chooses between two flags that exclude each other, such as `--policy` and `--server`.
//!
//! clap's own check would count a variable as a conflict. An injected pod has `SCOPEGATE_SERVER` set, and
//! `check --policy` must still work there. So a flag on the command line wins over the other's variable.

use std::env;

use anyhow::{Result, bail};

/// A flag's name without the dashes, and its value from the command line or its variable.
pub(crate) struct Flag<T> {
    pub name: &'static str,
    pub value: Option<T>,
}

/// The value of the flag that was chosen.
pub(crate) enum Either<A, B> {
    First(A),
    Second(B),
}

/// It is an error if neither has a value, or if both got theirs in the same way.
pub(crate) fn either<A, B>(first: Flag<A>, second: Flag<B>) -> Result<Either<A, B>> {
    let first_is_typed = is_on_command_line(first.name);
    let second_is_typed = is_on_command_line(second.name);
    match (first.value, second.value) {
        (Some(value), None) => Ok(Either::First(value)),
        (None, Some(value)) => Ok(Either::Second(value)),
        (Some(value), Some(_)) if first_is_typed && !second_is_typed => Ok(Either::First(value)),
        (Some(_), Some(value)) if second_is_typed && !first_is_typed => Ok(Either::Second(value)),
        _ => bail!("give exactly one of --{} and --{}", first.name, second.name),
    }
}

/// Whether the process's arguments have `--NAME` or `--NAME=VALUE`.
fn is_on_command_line(name: &str) -> bool {
    let flag = format!("--{name}");
    env::args_os().any(|arg| arg.to_string_lossy().split('=').next() == Some(&flag))
}
