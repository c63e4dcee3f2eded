//! Gives every flag an environment variable: `--log-level` is also `SCOPEGATE_LOG_LEVEL`.
//!
//! A flag whose name means something else in another command states its own variable. For example,
//! `SCOPEGATE_DRY_RUN` makes a sidecar let every request through, so `admin --dry-run` must not share it.

use std::ffi::OsString;

use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, Command};

use crate::transport::process::flag_variable;

/// Adds the variables to a command and to all commands below it.
pub(super) fn add_to(command: Command) -> Command {
    command.mut_args(with_variable).mut_subcommands(add_to)
}

fn with_variable(arg: Arg) -> Arg {
    // The help would otherwise show each variable's value, and a connection string can hold a password.
    let arg = arg.hide_env_values(true);
    let Some(name) = variable_name(&arg) else {
        return arg;
    };
    let arg = arg.env(name);
    if matches!(arg.get_action(), ArgAction::SetTrue) {
        // A switch's variable may be `1`, `yes` or `on` as well as `true`.
        return arg.value_parser(BoolishValueParser::new());
    }
    arg
}

/// `None` for a positional argument.
fn variable_name(arg: &Arg) -> Option<OsString> {
    if let Some(stated) = arg.get_env() {
        return Some(stated.into());
    }
    Some(flag_variable(arg.get_long()?).into())
}
