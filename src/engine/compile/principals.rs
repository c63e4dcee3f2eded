//! Compiles the entries under `principals`.

use foldhash::HashMap;

use super::{Compiler, joined};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::engine::model::ScopeId;
use crate::format::document::Document;

impl Compiler<'_> {
    pub(super) fn principals(&mut self, documents: &[Document]) {
        let mut defined = HashMap::default();
        for principal in joined(documents, |document| &document.principals) {
            let place = principal.id.place;
            let Some(subject) = self.subject(&principal.id, ScopeId::ROOT) else { continue };
            if subject.kind == SubjectKind::Group {
                self.reporter
                    .error(place, format!("{} is not a user or service account", Quoted(&principal.id)))
                    .help("to switch off a group's access, disable its bindings");
            } else if let Some(id) = self.principal(subject, place) {
                self.policy.principals[id].declared = true;
                self.policy.principals[id].disabled = principal.disabled;
                if let Some(first) = defined.insert(id, place) {
                    self.reporter.duplicate("principal", &principal.id, first);
                }
            }
        }
    }
}
