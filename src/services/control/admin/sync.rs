//! Brings a draft's platform groups in line with an identity provider's export.

use serde_json::json;
use tonic::Status;

use super::edits::{Editor, id_of, node, text_of};
use crate::base::text::Quoted;
use crate::engine::model::{GroupId, Holder, Policy};
use crate::format::document::GroupSource;
use crate::format::syntax::Node;

impl Editor<'_> {
    /// Replaces the platform groups with those of an export.
    pub fn sync(&mut self, export: &Node) -> Result<(), Status> {
        let policy = self.policy;
        let groups = export
            .get("groups")
            .filter(|groups| groups.is_list() && export.fields().all(|(key, _)| ["groups", "version"].contains(&key)));
        let groups = groups
            .ok_or_else(|| Status::invalid_argument("an export is a document with the list `groups` and nothing else"))?
            .items();
        let key = |group: &Node| (text_of(group, "scope").unwrap_or("/").to_owned(), id_of(group).to_owned());
        let exported: foldhash::HashSet<_> = groups.iter().map(key).collect();
        let find = |(scope, id): &(String, String)| policy.find_group(scope, id);

        let mut notes = Vec::new();
        for (old, entry) in self.each("groups").filter(|(node, _)| text_of(node, "source") == Some("platform")) {
            let (scope, id) = key(&old);
            let keep = !exported.contains(&key(&old))
                && find(&key(&old))
                    .is_some_and(|id| policy.groups[id].source == GroupSource::Platform && is_referred_to(policy, id));
            notes.extend(keep.then(|| {
                format!(
                    "platform group {} is gone from the export; it stays, empty, because the policy refers to it",
                    Quoted(&id)
                )
            }));
            entry.set(keep.then(|| node(json!({"id": id, "scope": scope, "source": "platform"}))));
        }
        for group in groups {
            if find(&key(group)).is_some_and(|id| policy.groups[id].displaced.is_some()) {
                notes.push(format!(
                    "platform group {} is still dropped: a custom group has the same id",
                    Quoted(id_of(group))
                ));
            }
            let mut group = group.clone();
            group.set("source", Some(node(json!("platform"))));
            self.draft.add("groups", group);
        }
        self.notes.extend(notes);
        Ok(())
    }
}

/// Whether anything but other platform groups names a group.
fn is_referred_to(policy: &Policy, group: GroupId) -> bool {
    let mut related = policy.parents.from(group).iter().chain(policy.inverse().children.from(group));
    let mut registries = policy.types.ids().map(|kind| &policy.types[kind].registry);
    !policy.group_bindings.from(group).is_empty()
        || related.any(|other| policy.groups[*other].source == GroupSource::Custom)
        || registries.any(|registry| registry.ids().any(|id| registry[id].owner == Some(Holder::Group(group))))
}
