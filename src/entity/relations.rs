//! Reads whom an entity names as its owner, parents, children and members.

use super::format::{Header, Spec};
use super::{Dialect, Membership, Target, stated};
use crate::names::Kind;
use crate::syntax::{At, Report, Text};
use crate::text::Quoted;

pub(super) struct References<'a, 's> {
    pub dialect: Dialect<'a>,
    pub report: &'a mut Report<'s>,
}

impl References<'_, '_> {
    fn read(&mut self, text: &Text, implied: Kind) -> Option<Target> {
        let parsed = self.dialect.parse(text, implied);
        parsed.map_err(|fault| _ = self.report.error(text.place, format!("reference {} {fault}", Quoted(text)))).ok()
    }

    fn group(&mut self, text: &Text) -> Option<Target> {
        let target = self.read(text, Kind::Group)?;
        if target.kind != Kind::Group {
            self.report.error(text.place, format!("reference {} is not a group", Quoted(text)));
            return None;
        }
        Some(target)
    }

    pub fn owner(&mut self, header: &Header, spec: &Spec) -> Option<At<Target>> {
        // A Backstage entity has no top-level owner, so one there means nothing.
        let top = stated(&header.owner).filter(|_| matches!(self.dialect, Dialect::Harness));
        let [inner, top] = [stated(&spec.owner), top]
            .map(|text| Some(At { place: text?.place, value: self.read(text?, Kind::Group)? }));
        if let (Some(inner), Some(top)) = (&inner, &top)
            && inner.value != top.value
        {
            self.report.error(inner.place, "`spec.owner` and `owner` name different owners").help("keep one of them");
        }
        inner.or(top)
    }

    pub fn memberships(&mut self, own: &Target, spec: &Spec) -> Vec<Membership> {
        let mut found = Vec::new();
        let above = if own.kind == Kind::Group {
            Vec::from_iter(stated(&spec.parent))
        } else {
            spec.member_of.iter().collect()
        };
        for text in above {
            found.extend(self.group(text).map(|group| Membership { member: own.clone(), group, place: text.place }));
        }
        if own.kind == Kind::Group {
            let below = |member, text: &Text| Membership { member, group: own.clone(), place: text.place };
            found.extend(spec.children.iter().filter_map(|text| Some(below(self.group(text)?, text))));
            found.extend(spec.members.iter().filter_map(|text| Some(below(self.read(text, Kind::User)?, text))));
        }
        found
    }
}
