//! `commands.md`: every command and flag, as the parser has them.

use clap::{Arg, Command, CommandFactory};

use super::page::{Page, code, codes, with_values};
use super::source::{Shape, Source};

const INTRODUCTION: &str = "\
`gutenberg COMMAND --help` prints the same, and `gutenberg --version` the version. An argument in `<>` is required, and one in
`[]` is optional. [The result reference](result.md) describes what `--json` prints.";

/// The parser takes the full stop off the end of a doc comment.
fn sentence(text: Option<&impl ToString>) -> String {
    text.map(|text| text.to_string() + ".").unwrap_or_default()
}

fn row(argument: &Arg, faults: &[(String, String)]) -> [String; 3] {
    let short = argument.get_short().map(|short| format!("-{short}"));
    let names = codes(short.into_iter().chain([argument.to_string()]));
    let takes_value = argument.get_action().takes_values();

    let help = argument.get_help().map(ToString::to_string);
    let stated = help.as_deref().and_then(|help| help.strip_suffix(']')?.split_once(" [default: "));
    let defaults = argument.get_default_values().iter().filter(|_| takes_value);
    let (mut meaning, default) = match stated {
        Some((help, default)) => (sentence(Some(&help)), default.into()),
        None if argument.is_required_set() => (sentence(help.as_ref()), "required".into()),
        None => (sentence(help.as_ref()), codes(defaults.map(|it| it.display()))),
    };

    let values = if takes_value { argument.get_possible_values() } else { Vec::new() };
    let described = values.iter().map(|value| {
        let fault = faults.iter().find(|fault| fault.0 == value.get_name());
        let own = || (value.get_name().into(), sentence(value.get_help()));
        fault.cloned().unwrap_or_else(own)
    });
    let described = Vec::from_iter(described);
    if described.iter().any(|(_, meaning)| !meaning.is_empty()) {
        meaning = with_values(&meaning, &described);
    } else if !values.is_empty() && !meaning.is_empty() {
        meaning += &format!(" One of {}.", codes(values.iter().map(|it| it.get_name())));
    }
    [names, default, meaning]
}

fn add_examples(page: &mut Page, command: &Command) {
    if let Some(text) = command.get_after_help() {
        page.add(format!("```text\n{text}\n```"));
    }
}

#[test]
fn the_page_of_commands_is_current() {
    let mut root = gutenberg::Cli::command().disable_help_subcommand(true);
    root.build();
    let commands = Vec::from_iter(root.get_subcommands().filter(|it| !it.is_hide_set()));
    let Shape::Choice(faults) = Source::read().shape("actors/src", "Fault") else { panic!() };

    let mut page = Page::new("Command reference", "the command's help");
    page.add(INTRODUCTION);
    let summary =
        |it: &&Command| [format!("[`{0}`](#{0})", it.get_name()), sentence(it.get_about())];
    page.table(&["Command", "Purpose"], &Vec::from_iter(commands.iter().map(summary)));
    add_examples(&mut page, &root);
    for command in commands {
        page.add(format!("## {}\n\n{}", code(command.get_name()), sentence(command.get_about())));
        let usage = command.clone().render_usage().to_string();
        page.add(format!("```text\n{}\n```", usage.trim_start_matches("Usage: ")));
        let arguments = command.get_arguments().filter(|it| it.get_id() != "help");
        let rows = Vec::from_iter(arguments.map(|argument| row(argument, &faults)));
        if !rows.is_empty() {
            page.table(&["Argument", "Default", "Meaning"], &rows);
        }
        add_examples(&mut page, command);
    }
    page.assert_stored_as("commands.md");
}
