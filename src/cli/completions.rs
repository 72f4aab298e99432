//! Shell completions and man pages, made from the definition of the command line.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Status, example, print};

/// Print completions for a shell; those for bash, zsh and fish know the live sessions
#[derive(clap::Args)]
#[command(after_help = example("source <(scrmux completions bash)\nscrmux completions fish > ~/.config/fish/completions/scrmux.fish"))]
pub(super) struct Completions {
    /// The shell
    shell: Shell,
}

/// The commands whose first argument is a session that exists.
fn takers(cli: &clap::Command) -> Vec<&str> {
    let names_session = |command: &&clap::Command| {
        command.get_name() != "new"
            && command.get_positionals().next().is_some_and(|first| first.get_id() == "name")
    };
    cli.get_subcommands()
        .filter(names_session)
        .flat_map(clap::Command::get_name_and_visible_aliases)
        .collect()
}

/// Names are read a line at a time and quoted, never expanded.
const BASH: &str = r#"
_scrmux_with_sessions() {
    local word name skip= words=() options=() current=${COMP_WORDS[COMP_CWORD]}
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $skip == --socket ]]; then options=(--socket "$word"); fi
        if [[ -n $skip ]]; then skip=; continue; fi
        case $word in
            VALUED) skip=$word ;;
            -*) ;;
            *) words+=("$word") ;;
        esac
    done
    if [[ -z $skip && $current != -* && ${#words[@]} == 1 && " TAKERS " == *" ${words[0]} "* ]]; then
        COMPREPLY=()
        while IFS= read -r name; do
            printf -v word %q "$name"
            if [[ $word == "$current"* || $name == "$current"* ]]; then COMPREPLY+=("$word"); fi
        done < <(scrmux "${options[@]}" list --names 2>/dev/null)
    else
        _scrmux "$@"
    fi
}
complete -F _scrmux_with_sessions -o bashdefault -o default scrmux"#;

const ZSH: &str = r#"
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i }
_scrmux_sessions() {
    local -a names=(${(f)"$(scrmux list --names 2>/dev/null)"})
    compadd -a names
}
"#;

const FISH: &str = r#"
function __fish_scrmux_wants_session
    set -l words (string match -v -- '-*' (commandline -opc))
    test (count $words) -eq 2; and contains -- $words[2] TAKERS
end
complete -c scrmux -n __fish_scrmux_wants_session -f -a '(scrmux list --names 2>/dev/null)'"#;

/// The command line without its hidden commands, which the generators would offer too.
fn public_cli() -> clap::Command {
    let cli = Cli::command();
    let shown = cli.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    clap::Command::new("scrmux").version(crate::VERSION).args(cli.get_arguments()).subcommands(shown)
}

impl Completions {
    pub(super) fn run(self) -> Status {
        let cli = public_cli();
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut cli.clone(), "scrmux", &mut script);
        let script = String::from_utf8(script)?;
        let takers = takers(&cli);
        match self.shell {
            Shell::Bash => {
                let options = cli.get_subcommands().chain([&cli]).flat_map(clap::Command::get_opts);
                let valued: std::collections::BTreeSet<String> =
                    options.filter_map(|option| Some(format!("--{}", option.get_long()?))).collect();
                print(
                    script
                        + &BASH
                            .replace("TAKERS", &takers.join(" "))
                            .replace("VALUED", &Vec::from_iter(valued).join("|")),
                )
            }
            Shell::Zsh => {
                let mut in_taker = false;
                let lines = script.lines().map(|line| {
                    if let Some(command) =
                        line.trim().strip_prefix('(').and_then(|rest| rest.strip_suffix(')'))
                    {
                        in_taker = takers.contains(&command);
                    }
                    let names_session = line.trim_start_matches(['\'', '*', ':']).starts_with("name -- ");
                    let is_target = line.contains("as tmux names it]");
                    if in_taker && (names_session || is_target) {
                        line.replace(":_default'", ":_scrmux_sessions'")
                    } else {
                        line.into()
                    }
                });
                print(lines.collect::<Vec<_>>().join("\n").replacen('\n', ZSH, 1))
            }
            Shell::Fish => print(script + &FISH.replace("TAKERS", &takers.join(" "))),
            _ => print(script),
        }
    }
}

pub(super) fn write_man_pages(folder: &Path) -> Status {
    std::fs::create_dir_all(folder)?;
    clap_mangen::generate_to(Cli::command(), folder)?;
    Ok(0)
}

#[test]
fn every_help_has_an_example_of_its_own_command() {
    fn check(command: &clap::Command) {
        let example = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(
            example.starts_with("Example:") && example.contains(command.get_name()),
            "{}",
            command.get_name()
        );
        for subcommand in command.get_subcommands().filter(|command| !command.is_hide_set()) {
            check(subcommand);
        }
    }
    Cli::command().debug_assert();
    check(&Cli::command());
}
