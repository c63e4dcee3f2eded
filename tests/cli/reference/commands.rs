//! Generates the command reference from each command's `--help`.

use super::Page;
use super::help::{Argument, Help, Section};
use super::markdown::{Table, alternatives, code, code_block, escape, link_to_heading};

const INTRODUCTION: &str = "\
It lists every command with its arguments and flags. A flag can also be set through its environment variable, and the flag wins
if both are given. Every command takes `-h` and `--help`. To learn the commands, start with the [tutorial](../tutorial.md).";

pub fn page() -> Page {
    let mut page = Page::new("Command reference", "`scopegate --help` and each command's help");
    page.add(INTRODUCTION);
    add_command(&mut page, &[]);
    page
}

/// Adds the command with these words after `scopegate`, and then its subcommands.
fn add_command(page: &mut Page, words: &[&str]) {
    let help = Help::of(words);
    let name = full_name(words);
    let heading_marks = if words.len() > 1 { "###" } else { "##" };
    page.add(&format!("{heading_marks} {name}"));
    page.require_description(&name, &help.paragraphs.concat());
    for paragraph in &help.paragraphs {
        page.add(&sentence(paragraph));
    }
    page.add(&code_block("text", &help.usage));
    if !help.examples.is_empty() {
        page.add("For example:");
        page.add(&code_block("sh", &help.examples));
    }
    if !help.subcommands.is_empty() {
        page.add(&subcommand_table(words, &help.subcommands));
    }
    for section in &help.sections {
        add_section(page, &name, section);
    }
    for subcommand in &help.subcommands {
        add_command(page, &[words, &[subcommand]].concat());
    }
}

fn full_name(words: &[&str]) -> String {
    [&["scopegate"], words].concat().join(" ")
}

fn subcommand_table(parent_words: &[&str], subcommands: &[String]) -> String {
    let mut table = Table::new(["Command", "What it does"]);
    for subcommand in subcommands {
        let words = [parent_words, &[subcommand]].concat();
        let summary = Help::of(&words).paragraphs.into_iter().next().unwrap_or_default();
        let link = link_to_heading(&code(subcommand), &full_name(&words));
        table.add_row([&link, &sentence(&summary)]);
    }
    table.text
}

fn add_section(page: &mut Page, command_name: &str, section: &Section) {
    let first_heading = match section.heading.as_str() {
        "Arguments" => "Argument",
        "Options" => "Flag",
        topic => {
            page.add(&format!("**{}**", escape(topic)));
            "Flag"
        }
    };
    let mut table = Table::new([first_heading, "Variable", "Default", "Description"]);
    for argument in &section.arguments {
        page.require_description(&format!("{command_name} {}", argument.name), &argument.description);
        let variable = argument.variable.as_deref().map(code).unwrap_or_default();
        let default = argument.default.as_deref().map(default_cell).unwrap_or_default();
        table.add_row([&code(&argument.name), &variable, &default, &description_cell(argument)]);
    }
    page.add(&table.text);
}

/// A default is a value, such as `5s`, or a phrase, such as "the host's name".
fn default_cell(default: &str) -> String {
    if default.contains(' ') { escape(default) } else { code(default) }
}

fn description_cell(argument: &Argument) -> String {
    let mut cell = sentence(&argument.description);
    if let Some(values) = &argument.values {
        let values: Vec<_> = values.split(", ").collect();
        cell.push_str(&format!(" One of {}.", alternatives(&values)));
    }
    if let Some(aliases) = &argument.aliases {
        let aliases: Vec<_> = aliases.split(", ").collect();
        cell.push_str(&format!(" Also written {}.", alternatives(&aliases)));
    }
    cell.trim().into()
}

/// Escapes a help text, and adds the full stop that a short one leaves out.
fn sentence(text: &str) -> String {
    if text.is_empty() || text.ends_with('.') { escape(text) } else { escape(text) + "." }
}
