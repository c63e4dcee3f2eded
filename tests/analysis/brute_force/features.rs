//! Draws the parts of the policy format that one seed uses.

use super::facts::{COMPARING_FAMILIES, FAMILIES, Fact, Family};
use super::queries::Dimensions;
use crate::support::random::Random;

/// The most queries for one seed. Every tenth seed may have several times as many, for the larger combinations.
const MAX_QUERIES: usize = 2_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Denies,
    Wildcards,
    Disabled,
    Levels,
    ResourceGroups,
    Namesakes,
    StoredOnly,
    ModelChanges,
    PlatformGroups,
    Owners,
    Registry,
    Gates,
    Environments,
    NonCriticalForms,
    Siblings,
    FourthLevel,
    ThirdAction,
    LetterCase,
    ServiceAccounts,
    Attributes,
    Numbers,
    AttributeAsFact,
    ResourceFlag,
    PrincipalText,
    Lists,
    ContextFlag,
    ActionFlag,
    Affixes,
    Addresses,
    TimeFact,
    PrincipalIds,
    Ids,
    OwnerTests,
    Times,
    Clock,
    Weekdays,
    Authorship,
    Limits,
    Readers,
}

/// Features that meet in one of the diff's shortcuts, and would seldom meet by chance. Seeds take turns with them.
const THEMES: [&[Feature]; 13] = {
    use Feature::*;
    [
        &[],
        &[Registry, Owners, Namesakes],
        &[Owners, PlatformGroups, Namesakes],
        &[Gates, Denies, PlatformGroups, Wildcards],
        &[],
        &[PrincipalText, StoredOnly, Wildcards],
        &[Registry, ResourceFlag, StoredOnly],
        &[Registry, Ids, Attributes],
        &[],
        &[Disabled, Wildcards, PlatformGroups],
        &[ModelChanges, LetterCase, PrincipalIds, Wildcards],
        &[ModelChanges, Environments, NonCriticalForms, Levels],
        &[Denies, Owners, OwnerTests],
    ]
};
/// Those that bear on most others, each with its chance in percent. They are drawn next.
const FREQUENT: [(Feature, u32); 12] = [
    (Feature::Denies, 70),
    (Feature::Wildcards, 50),
    (Feature::Disabled, 25),
    (Feature::Levels, 25),
    (Feature::ResourceGroups, 40),
    (Feature::Namesakes, 50),
    (Feature::StoredOnly, 40),
    (Feature::ModelChanges, 30),
    (Feature::PlatformGroups, 60),
    (Feature::Gates, 30),
    (Feature::Registry, 40),
    (Feature::Owners, 30),
];
/// These and the families of tests are added in a random order, as long as the queries stay few enough.
const OCCASIONAL: [Feature; 10] = [
    Feature::Environments,
    Feature::Environments,
    Feature::NonCriticalForms,
    Feature::Siblings,
    Feature::FourthLevel,
    Feature::ThirdAction,
    Feature::LetterCase,
    Feature::ServiceAccounts,
    Feature::Attributes,
    Feature::PrincipalText,
];

#[derive(Clone, Debug)]
pub struct Features(pub Vec<Feature>);

impl Feature {
    fn needs(self) -> Option<Self> {
        match self {
            Self::NonCriticalForms => Some(Self::Environments),
            Self::AttributeAsFact => Some(Self::Attributes),
            Self::OwnerTests => Some(Self::Owners),
            _ => None,
        }
    }
}

impl Features {
    /// Some features besides the `required`, and none of the `excluded`.
    pub fn draw(seed: u64, random: &mut Random, required: &[Feature], excluded: &[Feature]) -> Self {
        let max_queries = if random.chance(10) { 6 * MAX_QUERIES } else { MAX_QUERIES };
        let mut occasional = OCCASIONAL.to_vec();
        occasional.extend(FAMILIES.iter().map(|family| family.feature));
        random.0.shuffle(&mut occasional);

        // One of the occasional ones goes early, or the frequent ones would often leave it no room.
        let mut wanted = THEMES[seed as usize % THEMES.len()].to_vec();
        wanted.push(occasional[0]);
        wanted.extend(FREQUENT.iter().filter(|(_, percent)| random.chance(*percent)).map(|(feature, _)| *feature));
        if wanted.contains(&Feature::Owners) && random.chance(40) {
            wanted.push(Feature::OwnerTests);
        }
        wanted.extend(&occasional[1..random.0.usize(3..12)]);

        let mut features = Self(required.to_vec());
        for feature in wanted.into_iter().filter(|feature| !excluded.contains(feature)) {
            let mut more = features.clone();
            more.0.extend(feature.needs().into_iter().chain([feature]).filter(|feature| !features.has(*feature)));
            if more.has(Feature::Clock) && more.has(Feature::Weekdays) {
                continue;
            }
            if Dimensions::of(&more).query_count() <= max_queries {
                features = more;
            }
        }
        features
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.0.contains(&feature)
    }

    pub fn families(&self) -> impl Iterator<Item = &'static Family> {
        FAMILIES.iter().chain(&COMPARING_FAMILIES).filter(|family| self.has(family.feature))
    }

    pub fn facts(&self) -> impl Iterator<Item = &'static Fact> {
        self.families().flat_map(|family| family.facts)
    }

    /// `always`, then the items of each feature that was drawn.
    pub fn select<T: Copy>(&self, always: &[T], by_feature: &[(Feature, &[T])]) -> Vec<T> {
        let mut items = always.to_vec();
        for (_, more) in by_feature.iter().filter(|(feature, _)| self.has(*feature)) {
            items.extend(*more);
        }
        items
    }
}
