//! Runs the last step of the tutorial's workflow as a CI service would, on the repository that the tutorial leaves.

use super::shell::{Outcome, Shell};

const REPOSITORY: &str = "~/scopegate-tutorial/acme";
/// The clone of `main` that stands for the job's checkout.
const CHECKOUT: &str = "~/scopegate-tutorial/ci";
const SUMMARY: &str = "\"$HOME/summary.md\"";

/// A pull request, and how the job must end for it.
struct Case {
    author: &'static str,
    /// The tutorial's branch that the pull request starts from.
    branch: &'static str,
    /// A command whose changes are committed on top of that branch.
    further_change: &'static str,
    status: i32,
    /// A part of the job's log or summary.
    text: &'static str,
}

const CASES: [Case; 7] = [
    Case { author: "olga", branch: "add-quinn", further_change: "true", status: 0, text: "### Allowed" },
    Case { author: "bob", branch: "add-quinn", further_change: "true", status: 1, text: "### Refused" },
    Case { author: "$(echo olga)", branch: "add-quinn", further_change: "true", status: 1, text: "### Refused" },
    Case { author: "olga", branch: "promote-olga", further_change: "true", status: 1, text: "### Refused" },
    Case {
        author: "olga",
        branch: "main",
        further_change: "git checkout promote-olga -- policy && echo 'exit 0' > .github/guard.sh",
        status: 1,
        text: "### Refused",
    },
    Case {
        author: "olga",
        branch: "main",
        further_change: "ln -s ../.github policy/more",
        status: 1,
        text: "only regular files",
    },
    Case {
        author: "olga",
        branch: "main",
        further_change: "echo 'bindings: []' > policy/billing/bindings.yaml",
        status: 1,
        text: "1 failed",
    },
];

pub fn check(shell: &mut Shell) {
    let workflow = output_of(shell, &format!("cat {CHECKOUT}/.github/workflows/guard.yaml"));
    for line in workflow.lines() {
        let pastes_into_command = line.contains("run:") && line.contains("${{");
        assert!(!pastes_into_command, "the workflow must pass values as variables: {line}");
    }
    let (_, last_step) = workflow.rsplit_once("- name:").unwrap();

    for case in &CASES {
        let commit = commit_pull_request(shell, case);
        let outcome = run_job_step(shell, last_step, case.author, &commit);
        let Case { author, branch, further_change, status, text } = case;
        assert!(
            outcome.status == *status && outcome.output.contains(text),
            "the workflow, for {author} on `{branch}` and `{further_change}`: wanted {status} and {text:?}:\n{outcome}"
        );
    }
}

/// Returns the id of the pull request's last commit.
fn commit_pull_request(shell: &mut Shell, case: &Case) -> String {
    output_of(shell, &format!("cd {REPOSITORY} && git switch --force-create pull-request {}", case.branch));
    output_of(shell, case.further_change);
    output_of(shell, "git add --all && git commit --allow-empty -m Change");
    output_of(shell, "git rev-parse HEAD").trim().into()
}

/// Runs the step's `run` line with its `env`. The output is the job's log, and then its summary.
fn run_job_step(shell: &mut Shell, step: &str, author: &str, commit: &str) -> Outcome {
    let mut script = format!("cd {CHECKOUT}\n: > {SUMMARY}\nexport GITHUB_STEP_SUMMARY={SUMMARY}\n");
    // The first line is the step's name.
    for line in step.lines().skip(1) {
        let Some((key, value)) = line.trim().split_once(": ") else { continue };
        let command = match (key, value) {
            ("run", command) => command.into(),
            (name, "${{ github.event.pull_request.user.login }}") => format!("export {name}='{author}'"),
            (name, "${{ github.event.pull_request.head.sha }}") => format!("export {name}='{commit}'"),
            _ => panic!("the test cannot stand in for this line of the workflow: {line}"),
        };
        script.push_str(&command);
        script.push('\n');
    }
    let mut outcome = shell.run("the workflow's last step", &format!("({script})"));
    outcome.output.push_str(&output_of(shell, &format!("cat {SUMMARY}")));
    outcome
}

fn output_of(shell: &mut Shell, command: &str) -> String {
    let outcome = shell.run(command, command);
    assert!(outcome.status == 0, "$ {command}\n{outcome}");
    outcome.output
}
