//! Runs a policy's tests, and finds the bindings that they leave out.

mod format;
mod junit;
mod names;

use std::collections::BTreeMap;
use std::fmt;

use fixedbitset::FixedBitSet;
use serde::Serialize;

pub(crate) use self::format::TestDocument;
use self::format::{Expectation, Test};
use self::names::{Declared, Likeness};
use crate::base::diagnostic::{Diagnostic, InvalidPolicy};
use crate::base::sources::Sources;
use crate::base::text::{Escaped, Quoted, count, likely_meant};
use crate::engine::decision::{BindingRef, Query, Reason};
use crate::engine::model::{BindingId, Id};
use crate::engine::snapshot::Snapshot;
use crate::format::presets::is_preset_file;
use crate::format::syntax::{At, OneOrMore, Reader, Reporter, decode};

/// Queries that one test's lists may multiply to.
const COMBINATIONS: usize = 1_000_000;
/// Failed queries that are shown for one test.
const SHOWN_FAILURES: usize = 20;

#[derive(Serialize)]
pub(crate) struct Results<'a> {
    pub tests: Vec<TestResult>,
    /// The policy's own bindings that decided no test's query.
    pub unexercised: Vec<BindingRef<'a>>,
    /// Names in tests that the policy lacks, and that look like no typo.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Serialize)]
pub(crate) struct TestResult {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub queries: usize,
    /// Each misspelled name, and each wrong answer with its query.
    pub failures: Vec<String>,
}

/// Runs the tests in `files`. If those have errors, there are no results.
pub(crate) fn run<'a>(snapshot: &'a Snapshot, files: &Sources) -> Result<Results<'a>, InvalidPolicy> {
    let policy = &snapshot.policy;
    let mut runner = Runner {
        snapshot,
        declared: Declared::new(policy),
        reporter: Reporter::default(),
        exercised: FixedBitSet::with_capacity(policy.bindings.len()),
    };
    let (mut reader, mut tests) = (Reader::new(), Vec::new());
    for (file, content) in files.iter() {
        for node in reader.read(file, content, &mut runner.reporter) {
            let Some(document) = decode::<TestDocument>(&node, &mut runner.reporter) else { continue };
            runner.reporter.check_version(&document.version);
            tests.extend(document.tests.iter().map(|test| runner.run(file, test)));
        }
    }
    if runner.reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: runner.reporter.finish() });
    }
    let unexercised = runner.exercised.zeroes().map(|index| BindingRef::new(policy, BindingId::new(index)));
    let mut unexercised: Vec<_> = unexercised.filter(|binding| !is_preset_file(binding.file)).collect();
    unexercised.sort_by_key(|binding| (binding.file, binding.line));
    Ok(Results { tests, unexercised, warnings: runner.reporter.finish() })
}

struct Runner<'a, 's> {
    snapshot: &'a Snapshot,
    declared: Declared<'a>,
    reporter: Reporter<'s>,
    exercised: FixedBitSet,
}

impl Runner<'_, '_> {
    fn run(&mut self, file: &str, test: &At<Test>) -> TestResult {
        let lists = [
            self.choices("principal", Some(&test.principal)),
            self.choices("permission", Some(&test.permission)),
            self.choices("scope", Some(&test.scope)),
            self.choices("environment", test.environment.as_ref()),
            self.choices("resource_id", test.resource_id.as_ref()),
        ];
        let queries = lists.iter().fold(1_usize, |product, list| product.saturating_mul(list.len()));
        if queries > COMBINATIONS {
            self.reporter.error(test.place, format!("the test is over the limit of {COMBINATIONS} combinations"));
        }
        let groups: Vec<_> = test.groups.iter().map(|group| group.to_string()).collect();
        let attributes: BTreeMap<_, _> =
            test.attributes.0.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        let (owner, time) =
            (test.owner.as_ref().map_or("", |owner| owner), test.at.as_ref().and_then(|text| self.reporter.time(text)));

        let mut failures = Vec::new();
        for mut number in (0..queries).take_while(|_| queries <= COMBINATIONS) {
            let [principal, permission, scope, environment, id] = lists.each_ref().map(|list| {
                let choice = list[number % list.len()];
                number /= list.len();
                choice
            });
            let query = Query::new(principal, permission, scope).environment(environment).resource_id(id).owner(owner);
            let query = Query { time, ..query.groups(&groups).attributes(&attributes) };
            failures.extend(self.attempt(test, &query).map(|fault| format!("{query}: {fault}")));
        }
        // Such a test's failed queries already say what is wrong with a permission.
        let explains_permission = !failures.is_empty() && test.expect == Expectation::Deny && test.reason.is_none();
        let typos = self.check_names(test, explains_permission);
        failures.splice(..0, typos);
        let name = test.name.as_ref().map_or_else(|| format!("line {}", test.place.line), |name| name.to_string());
        TestResult { name, file: file.into(), line: test.place.line, queries, failures }
    }

    /// A failure for each misspelled name. Other names that the policy lacks get a warning.
    fn check_names(&mut self, test: &Test, skip_permissions: bool) -> Vec<String> {
        let mut typos = Vec::new();
        for unknown in self.declared.unknown_in(test) {
            let is_skipped = skip_permissions && test.permission.0.iter().any(|name| name.place == unknown.name.place);
            if is_skipped || test.means(unknown.name) {
                continue;
            }
            if matches!(unknown.likeness, Likeness::Typo(_)) {
                typos.push(format!("{unknown}; {}", unknown.help()));
            } else {
                self.reporter.warning(unknown.name.place, unknown.to_string()).help(unknown.help());
            }
        }
        typos
    }

    fn choices<'t>(&mut self, key: &str, list: Option<&'t At<OneOrMore>>) -> Vec<&'t str> {
        let Some(list) = list else { return vec![""] };
        if list.0.is_empty() {
            self.reporter.error(list.place, format!("`{key}` is empty, so the test would try nothing"));
        }
        list.0.iter().map(|text| text.as_str()).collect()
    }

    /// What is wrong with the answer to one query.
    fn attempt(&mut self, test: &At<Test>, query: &Query<'_>) -> Option<String> {
        let (snapshot, policy) = (self.snapshot, &self.snapshot.policy);
        let resolved =
            policy.resolve(query).map_err(|error| _ = self.reporter.error(test.place, error.to_string())).ok()?;
        let decision = snapshot.check(query).ok()?;
        let reason = decision.reason();

        // A binding is exercised if it grants, opens a gate for a grant, or is refused as switched off.
        let gate = policy.gate_query(&resolved).filter(|_| decision.allowed()).map(|(_, resolved)| resolved);
        for (binding, outcome) in [resolved].iter().chain(&gate).flat_map(|resolved| snapshot.evaluate_each(resolved)) {
            if matches!(outcome, Ok(()) | Err(Reason::BindingDisabled | Reason::BindingExpired))
                && decision.allowed() == outcome.is_ok()
            {
                self.exercised.insert(binding.index());
            }
        }

        match (test.expect, test.reason) {
            (Expectation::Allow, _) if !decision.allowed() => Some(format!("expected allow, got {decision}")),
            (Expectation::Deny, _) if decision.allowed() => Some(format!("expected deny, got {decision}")),
            (_, Some(expected)) if expected != reason => {
                Some(format!("expected reason `{}`, got `{}`: {reason}", expected.name(), reason.name()))
            }
            (_, None) if reason == Reason::UnknownPermission && test.means(query.permission) => None,
            (_, None) if reason == Reason::ScopeTooDeep && test.means(query.scope) => None,
            // A misspelled query is denied too, and would pass while testing nothing.
            (_, None) if matches!(reason, Reason::UnknownPermission | Reason::ScopeTooDeep) => {
                let near =
                    likely_meant(query.permission, policy.permissions.names()).filter(|near| *near != query.permission);
                let help = near.map_or_else(
                    || format!("add `reason: {}` if that is meant", reason.name()),
                    |near| format!("did you mean {}?", Quoted(near)),
                );
                Some(format!("denied only because {reason}; {help}"))
            }
            _ => None,
        }
    }
}

impl Results<'_> {
    pub fn failed(&self) -> usize {
        self.tests.iter().filter(|test| !test.failures.is_empty()).count()
    }
}

impl fmt::Display for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.tests.is_empty() {
            return write!(f, "found no tests: write some in a `*.test.yaml` file beside the policy");
        }
        for test in self.tests.iter().filter(|test| !test.failures.is_empty()) {
            writeln!(f, "FAIL {}:{}: {}", Escaped(&test.file), test.line, Escaped(&test.name))?;
            test.failures.iter().take(SHOWN_FAILURES).try_for_each(|failure| writeln!(f, "  {failure}"))?;
            if let Some(more @ 1..) = test.failures.len().checked_sub(SHOWN_FAILURES) {
                writeln!(f, "  and {more} more")?;
            }
        }
        self.unexercised.iter().try_for_each(|binding| writeln!(f, "not exercised: {binding}"))?;
        let checks = count(self.tests.iter().map(|test| test.queries).sum(), "check");
        write!(f, "{} passed, {} failed ({checks})", count(self.tests.len() - self.failed(), "test"), self.failed())
    }
}
