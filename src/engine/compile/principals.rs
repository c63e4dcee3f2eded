//! Compiles the entries under `principals`.

use foldhash::HashMap;

use super::{Compiler, all_entries};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::engine::model::ScopeId;
use crate::format::document::Document;

impl Compiler<'_> {
    pub(super) fn compile_principals(&mut self, documents: &[Document]) {
        let mut places = HashMap::default();
        for written in all_entries(documents, |document| &document.principals) {
            let place = written.id.place;
            let Some(subject) = self.parse_subject(&written.id, ScopeId::ROOT) else { continue };
            if subject.kind == SubjectKind::Group {
                self.reporter
                    .error(place, format!("{} is not a user or service account", Quoted(&written.id)))
                    .help("to switch off a group's access, disable its bindings");
                continue;
            }
            let Some(id) = self.intern_principal(subject, place) else { continue };
            let principal = &mut self.policy.principals[id];
            principal.declared = true;
            principal.disabled = written.disabled;
            if let Some(earlier) = places.insert(id, place) {
                self.reporter.report_duplicate("principal", &written.id, earlier);
            }
        }
    }
}
