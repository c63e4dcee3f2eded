//! Deals with the places where a policy file names someone as a catalog does.
//!
//! A `disabled` takes effect for whoever it may mean. A grant stays literal, since a guess must never widen
//! access, and is reported with the right spelling. This runs late, when every entity's names are known.

use foldhash::HashMap;

use super::{Compiler, joined};
use crate::base::diagnostic::SPELLING_HELP;
use crate::base::text::Quoted;
use crate::engine::model::{Principal, PrincipalId, ScopeId, taken_literally};
use crate::format::document::Document;
use crate::format::syntax::{Place, Text};

/// The names that cannot be judged until every entity's names are known.
#[derive(Default)]
pub(super) struct Unsettled {
    /// Principals that are given something, and whose id could be a catalog's spelling.
    pub grantees: Vec<(PrincipalId, Place)>,
    /// Names with no `user:` or `group:`, each with the scope that it is used at. They are errors.
    pub without_kind: Vec<(Text, ScopeId)>,
}

impl Compiler<'_> {
    pub(super) fn spellings(&mut self, documents: &[Document]) {
        let Unsettled { grantees, without_kind } = std::mem::take(&mut self.unsettled);
        for (id, place) in grantees {
            let written = self.policy.principals.name(id);
            if let Some(meant) = self.policy.likely_principal(written) {
                self.reporter.warning(place, taken_literally(written, &meant));
            }
        }
        for (text, scope) in without_kind {
            let help = match self.policy.right_spelling(&text, scope) {
                Some(meant) => format!("did you mean {}?", Quoted(&meant)),
                None => super::resolve::PRINCIPAL_HELP.into(),
            };
            self.reporter.error(text.place, format!("{} is not a principal", Quoted(&text))).help(help);
        }

        let entries = joined(documents, |document| &document.principals);
        let disabled: Vec<_> = entries.filter(|entry| entry.disabled).map(|entry| &entry.id).collect();
        self.disable_readings(&disabled);
        self.warn_of_missing_namespaces(&disabled);
    }

    fn disable_readings(&mut self, disabled: &[&Text]) {
        // All are read before any is added, so that the order of the entries does not matter.
        let readings: Vec<_> = disabled.iter().map(|written| self.policy.principal_readings(written)).collect();
        for (written, readings) in disabled.iter().zip(readings) {
            for meant in readings {
                let id = self.policy.principals.intern(&meant, written.place, Principal::default());
                let principal = &mut self.policy.principals[id];
                if !principal.disabled {
                    principal.declared = true;
                    principal.disabled = true;
                    let message = format!(
                        "{} is a catalog's spelling of {}, so both are disabled",
                        Quoted(written),
                        Quoted(&meant)
                    );
                    self.reporter.warning(written.place, message).help(format!("write {}", Quoted(&meant)));
                }
            }
        }
    }

    /// `user:ann` is how the entities of namespace `ops` name `user:ops/ann`, but it may be someone else too.
    fn warn_of_missing_namespaces(&mut self, disabled: &[&Text]) {
        let principals = &self.policy.principals;
        let mut outside_catalog = HashMap::default();
        for written in disabled {
            let readings = self.policy.principal_readings(written);
            let name = readings.first().map_or(written.as_str(), String::as_str);
            if !self.policy.is_in_catalog(name) {
                outside_catalog.insert(name.to_ascii_lowercase(), *written);
            }
        }
        if outside_catalog.is_empty() {
            return;
        }
        for (bare, id) in self.policy.namespaced_users().filter(|(_, id)| !principals[*id].disabled) {
            if let Some(written) = outside_catalog.get(&bare) {
                let message = format!("{} does not disable {}", Quoted(written), Quoted(principals.name(id)));
                self.reporter.warning(written.place, message).help("if that is who is meant, write the namespace too");
            }
        }
    }

    /// Reports a group that is not found by its id, if that is a catalog's spelling of one. Returns whether it is.
    pub(super) fn report_misspelled_group(&mut self, written: &Text, id: &str, from: ScopeId) -> bool {
        let Some(group) = self.policy.group_reading(id) else { return false };
        let groups = &self.policy.groups;
        let name = groups.name(group);
        let has_kind = written.as_str() != id;
        let meant = if has_kind { format!("group:{name}") } else { name.to_owned() };
        let help = if groups.find_nearest(self.policy.scopes.upward(from), name) == Some(group) {
            format!("{SPELLING_HELP} {}", Quoted(&meant))
        } else {
            let home = Quoted(self.policy.scopes.name(groups.scope(group)));
            format!("the group is {} at {home}, and that name does not reach it from here", Quoted(&meant))
        };
        self.reporter.error(written.place, format!("unknown group {}", Quoted(id))).help(help);
        true
    }
}
