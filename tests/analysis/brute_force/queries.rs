//! Lists every query that policies with some features could tell apart, and answers them.

use std::time::{Duration, SystemTime};

use scopegate::{FactValue, Facts, Snapshot};
use serde_json::Value;

use super::features::{Feature, Features};
use crate::support::interpreter::Ask;
use crate::support::policies::one_file;
use crate::support::random::{instant, now};

/// The instants at which bindings and denies start and expire. Both are midnight, and neither is near a Sunday.
pub const SOONER: &str = "2140-01-01T00:00:00Z";
pub const LATER: &str = "2150-01-01T00:00:00Z";
/// As an owner, this stands for the principal who asks.
const ASKER: &str = "asker";
const OWNERS: [&str; 6] = [ASKER, "user:ann", "user:other", "group:g0", "group:g1", "group:g2"];
const SECOND: Duration = Duration::from_secs(1);
const HOUR: Duration = Duration::from_secs(3_600);

/// A query and its time.
#[derive(Clone, Debug)]
pub struct TimedQuery {
    pub ask: Ask,
    pub time: SystemTime,
}

/// The values of each part of a query. An empty text leaves the part out.
pub struct Dimensions {
    principals: Vec<&'static str>,
    pub permissions: Vec<&'static str>,
    scopes: Vec<&'static str>,
    pub environments: Vec<&'static str>,
    pub asserted: Vec<&'static [&'static str]>,
    owners: Vec<&'static str>,
    ids: Vec<&'static str>,
    tiers: Vec<&'static str>,
    pub facts: Vec<Facts>,
    times: Vec<SystemTime>,
}

/// A valid policy, and whether it allows each query.
pub struct Answered {
    pub policy: Value,
    pub snapshot: Snapshot,
    pub allows: Vec<bool>,
}

impl TimedQuery {
    /// A malformed query is not allowed.
    pub fn is_allowed_by(&self, snapshot: &Snapshot) -> bool {
        snapshot.check(&self.ask.query().at(self.time)).is_ok_and(|decision| decision.allowed())
    }

    /// The time as the interpreter takes it.
    pub fn time_text(&self) -> String {
        jiff::Timestamp::try_from(self.time).unwrap().to_string()
    }
}

impl Answered {
    /// `None` if the policy is not valid.
    pub fn new(policy: &Value, queries: &[TimedQuery]) -> Option<Self> {
        let snapshot = scopegate::compile(&one_file(policy)).ok()?;
        let allows = queries.iter().map(|query| query.is_allowed_by(&snapshot)).collect();
        Some(Self { policy: policy.clone(), snapshot, allows })
    }

    /// The queries that this policy allows and the other does not.
    pub fn allowed_beyond<'q>(&self, other: &Self, queries: &'q [TimedQuery]) -> Vec<&'q TimedQuery> {
        let indices = (0..queries.len()).filter(|index| self.allows[*index] && !other.allows[*index]);
        indices.map(|index| &queries[index]).collect()
    }
}

impl Dimensions {
    pub fn of(features: &Features) -> Self {
        use Feature::*;
        let mut ids = features.select(&[""], &[(Registry, &["r1"]), (Ids, &["r1", "r2", "other2", "other"])]);
        ids.dedup();
        Self {
            principals: principals(features),
            permissions: features.select(
                &["doc:read", "doc:edit"],
                &[(Gates, &["site:enter"]), (NonCriticalForms, &["doc:try"]), (ThirdAction, &["doc:share"])],
            ),
            scopes: scopes(features),
            environments: features.select(&[""], &[(Environments, &["dev", "prod", "other"])]),
            asserted: features.select(&[&[][..]], &[(PlatformGroups, &[&["g1"], &["g2"], &["g1", "g2"]])]),
            owners: features.select(&[""], &[(Owners, &OWNERS)]),
            ids,
            tiers: features.select(&[""], &[(Attributes, &["gold", "iron", "tin"])]),
            facts: facts(features),
            times: times(features),
        }
    }

    pub fn query_count(&self) -> usize {
        let Self { principals, permissions, scopes, environments, asserted, owners, ids, tiers, facts, times } = self;
        let texts = [principals, permissions, scopes, environments, owners, ids, tiers].map(Vec::len);
        texts.iter().product::<usize>() * asserted.len() * facts.len() * times.len()
    }

    pub fn queries(&self) -> Vec<TimedQuery> {
        (0..self.query_count()).map(|number| self.query(number)).collect()
    }

    fn query(&self, mut number: usize) -> TimedQuery {
        let principal = *take_digit(&mut number, &self.principals);
        let owner = *take_digit(&mut number, &self.owners);
        let tier = *take_digit(&mut number, &self.tiers);
        let ask = Ask {
            principal: principal.into(),
            permission: take_digit(&mut number, &self.permissions).to_string(),
            scope: take_digit(&mut number, &self.scopes).to_string(),
            id: take_digit(&mut number, &self.ids).to_string(),
            environment: take_digit(&mut number, &self.environments).to_string(),
            owner: if owner == ASKER { principal } else { owner }.into(),
            groups: take_digit(&mut number, &self.asserted).iter().map(ToString::to_string).collect(),
            attributes: (!tier.is_empty()).then(|| ("tier".into(), tier.into())).into_iter().collect(),
            facts: take_digit(&mut number, &self.facts).clone(),
        };
        TimedQuery { ask, time: *take_digit(&mut number, &self.times) }
    }
}

/// Takes the lowest digit off a number whose digits are these values.
fn take_digit<'v, T>(number: &mut usize, values: &'v [T]) -> &'v T {
    let value = &values[*number % values.len()];
    *number /= values.len();
    value
}

/// No policy names `zed`, `al` or `cy`, but conditions tell them apart.
fn principals(features: &Features) -> Vec<&'static str> {
    let mut principals = features.select(
        &["user:ann", "user:bob", "user:zed", "serviceaccount:zed"],
        &[
            (Feature::ServiceAccounts, &["serviceaccount:ann"]),
            (Feature::LetterCase, &["user:Ann"]),
            (Feature::PrincipalIds, &["user:cy", "user:al", "serviceaccount:al", "serviceaccount:ann"]),
            // A text such as `user:cy` is also a possible id.
            (Feature::PrincipalIds, &["serviceaccount:user:cy"]),
        ],
    );
    principals.sort_unstable();
    principals.dedup();
    principals
}

/// Each scope that a policy may declare, and below it an undeclared one at each depth.
fn scopes(features: &Features) -> Vec<&'static str> {
    let deepest = if features.has(Feature::FourthLevel) { 3 } else { 2 };
    let mut scopes = features.select(
        &["/", "/new", "/new/new", "/new/new/new", "/a", "/a/new", "/a/new/new", "/a/x", "/a/x/new"],
        &[(Feature::Siblings, &["/ab", "/ab/new", "/ab/new/new", "/a/y", "/a/y/new"])],
    );
    scopes.retain(|scope| scope.matches('/').count() <= deepest);
    scopes
}

fn facts(features: &Features) -> Vec<Facts> {
    let mut all = vec![Facts::new()];
    for fact in features.facts() {
        let without = all.clone();
        for value in fact.values() {
            let value = FactValue::from_json(&value).unwrap();
            all.extend(without.iter().map(|facts| facts.clone().with(fact.name, value.clone())));
        }
    }
    all
}

fn times(features: &Features) -> Vec<SystemTime> {
    let sooner = instant(SOONER);
    let later = instant(LATER);
    let mut times = features.select(&[now()], &[(Feature::Times, &[sooner - SECOND, sooner, sooner + SECOND, later])]);
    for start in features.select(&[now()], &[(Feature::Times, &[sooner, later])]) {
        if features.has(Feature::Clock) {
            times.extend([start + 12 * HOUR - SECOND, start + 12 * HOUR]);
        }
        if features.has(Feature::Weekdays) {
            let weekday = jiff::Timestamp::try_from(start).unwrap().in_tz("UTC").unwrap().weekday();
            let sunday = start + 24 * HOUR * (7 - weekday.to_sunday_zero_offset() as u32);
            times.extend([sunday - SECOND, sunday]);
        }
    }
    times
}
