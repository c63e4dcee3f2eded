//! Runs a policy's tests, and finds what they leave out.

mod coverage;
mod facts;
mod format;
mod junit;
mod likeness;
mod names;
mod queries;
mod results;

use self::coverage::Coverage;
pub(crate) use self::format::TestDocument;
use self::format::{Expectation, Test};
use self::names::DeclaredNames;
use self::queries::TestQueries;
pub(crate) use self::results::Results;
use self::results::TestResult;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::sources::Sources;
use crate::base::text::{Quoted, did_you_mean, likely_meant};
use crate::engine::decision::{Decision, Query, Reason, ResolvedQuery};
use crate::engine::model::Policy;
use crate::engine::snapshot::Snapshot;
use crate::format::syntax::{At, Reader, Reporter, decode};

/// Runs the tests in `files`. If those have errors, there are no results.
pub(crate) fn run<'a>(snapshot: &'a Snapshot, files: &Sources) -> Result<Results<'a>, InvalidPolicy> {
    let policy = &snapshot.policy;
    let mut runner = Runner {
        snapshot,
        declared: DeclaredNames::new(policy),
        reporter: Reporter::default(),
        coverage: Coverage::new(snapshot),
    };
    let mut reader = Reader::new();
    let mut tests = Vec::new();
    for (file, content) in files.iter() {
        for node in reader.read(file, content, &mut runner.reporter) {
            let Some(document) = decode::<TestDocument>(&node, &mut runner.reporter) else { continue };
            runner.reporter.check_version(&document.version);
            for test in document.tests.iter() {
                tests.push(runner.run_test(file, test));
            }
        }
    }
    if runner.reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: runner.reporter.finish() });
    }
    let unexercised = runner.coverage.unexercised();
    Ok(Results { tests, unexercised, warnings: runner.reporter.finish() })
}

/// What is kept from one test to the next.
struct Runner<'a, 's> {
    snapshot: &'a Snapshot,
    declared: DeclaredNames<'a>,
    reporter: Reporter<'s>,
    coverage: Coverage<'a>,
}

impl Runner<'_, '_> {
    fn run_test(&mut self, file: &str, test: &At<Test>) -> TestResult {
        if let Some(deny) = &test.denied_by
            && test.expect == Expectation::Allow
        {
            self.reporter.error(deny.place, "`denied_by` goes with `expect: deny`");
        }
        let queries = TestQueries::new(test, &self.snapshot.policy.facts, &mut self.reporter);
        let mut wrong_answers = Vec::new();
        for query in queries.iter() {
            if let Some(failure) = self.run_query(test, &query) {
                wrong_answers.push(format!("{query}: {failure}"));
            }
        }

        // Such a test's failed queries already say what is wrong with a permission.
        let skip_permissions = !wrong_answers.is_empty() && test.expect == Expectation::Deny && test.reason.is_none();
        let mut failures = self.check_names(test, skip_permissions);
        failures.extend(wrong_answers);

        let line = test.place.line;
        let name = match &test.name {
            Some(name) => name.to_string(),
            None => format!("line {line}"),
        };
        TestResult { name, file: file.into(), line, queries: queries.count, failures }
    }

    /// A failure for each misspelled name. Other names that the policy lacks get a warning.
    fn check_names(&mut self, test: &Test, skip_permissions: bool) -> Vec<String> {
        let mut typos = Vec::new();
        for unknown in self.declared.unknown_in(test) {
            let is_permission = test.permission.0.iter().any(|name| name.place == unknown.name.place);
            if (skip_permissions && is_permission) || test.lists_as_undeclared(&unknown.name) {
                continue;
            }
            if unknown.fails_test {
                typos.push(format!("{unknown}; {}", unknown.help()));
            } else {
                self.reporter.warning(unknown.name.place, unknown.to_string()).help(unknown.help());
            }
        }
        typos
    }

    /// Returns what is wrong with the answer, if anything. A malformed query is an error in the file instead.
    fn run_query(&mut self, test: &At<Test>, query: &Query<'_>) -> Option<String> {
        let policy = &self.snapshot.policy;
        let resolved = match policy.resolve(query) {
            Ok(resolved) => resolved,
            Err(error) => {
                self.reporter.error(test.place, error.to_string());
                return None;
            }
        };
        let decision = self.snapshot.check(query).ok()?;
        self.coverage.record(&resolved, decision.reason());
        if let Some(failure) = unmet_expectation(policy, test, query, decision) {
            return Some(failure);
        }
        self.unmet_deny(test.denied_by.as_ref()?, &resolved, decision)
    }

    /// How the denies that apply differ from the one that the test expects, if they do.
    ///
    /// A decision names only one of them, and which one must not matter.
    fn unmet_deny(&self, expected: &str, query: &ResolvedQuery<'_>, decision: Decision<'_>) -> Option<String> {
        let policy = &self.snapshot.policy;
        if decision.reason() == Reason::Denied
            && let Ok(evaluator) = self.snapshot.evaluator(query)
            && self
                .snapshot
                .applying_denies(&evaluator)
                .into_iter()
                .any(|id| policy.deny(id).id.as_deref() == Some(expected))
        {
            return None;
        }
        let ids = || policy.denies.iter().filter_map(|deny| deny.id.as_deref());
        if !ids().any(|id| id == expected) {
            return Some(format!("the policy has no deny {}{}", Quoted(expected), did_you_mean(expected, ids())));
        }
        Some(format!("expected deny {} to apply, got {decision}", Quoted(expected)))
    }
}

/// How a decision differs from what the test expects, if it does.
fn unmet_expectation(policy: &Policy, test: &Test, query: &Query<'_>, decision: Decision<'_>) -> Option<String> {
    match test.expect {
        Expectation::Allow if !decision.allowed() => return Some(format!("expected allow, got {decision}")),
        Expectation::Deny if decision.allowed() => return Some(format!("expected deny, got {decision}")),
        _ => {}
    }

    let reason = decision.reason();
    if let Some(expected) = test.reason {
        if expected == reason {
            return None;
        }
        return Some(format!("expected reason `{}`, got `{}`: {reason}", expected.name(), reason.name()));
    }

    // A misspelled query is denied too, and would pass while testing nothing.
    let unknown_name = match reason {
        Reason::UnknownPermission => query.permission,
        Reason::ScopeTooDeep => query.scope,
        _ => return None,
    };
    if test.lists_as_undeclared(unknown_name) {
        return None;
    }
    let help = match likely_meant(query.permission, policy.permissions.names()) {
        Some(near) if near != query.permission => format!("did you mean {}?", Quoted(near)),
        _ => format!("add `reason: {}` if that is meant", reason.name()),
    };
    Some(format!("denied only because {reason}; {help}"))
}
