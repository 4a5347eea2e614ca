//! The user item, and the pointers that lead to it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::group::Memberships;
use super::{ExternalId, FactorBasis, LoginMember, Role, Tenant};
use crate::aws::store::{Item, ItemKind, Key};
use crate::email::Email;
use crate::secret::{Digest, random_id};

/// Of each map below. Past it, everything that the map would tell apart ends at once.
const MOST_VERSIONS: usize = 30;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct User {
    pub pid: Uuid,
    pub tenant: Tenant,
    pub email: Email,
    pub name: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    pub external_id: Option<String>,
    pub roles: Vec<Role>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub app_roles: Vec<String>,
    #[serde(default, skip_serializing_if = "Memberships::is_empty")]
    pub groups: Memberships,
    pub is_active: bool,
    /// Every session holds a digest of this. Changing it ends them all, however many there are.
    pub epoch: String,
    /// The version of each [`FactorBasis`] that has ended within this epoch. It is here because a check reads no login.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub factor_versions: BTreeMap<String, String>,
    pub sso_link: Option<SsoLink>,
    /// `None` for a link that release 0.1 made. Not in the link, whose two copies must stay equal under that release.
    pub sso_subject_kind: Option<SubjectKind>,
    /// When the link was made. `None` for one that release 0.1 made.
    pub sso_linked_at: Option<i64>,
    /// The address that the IdP last sent, once an admin has given the user another.
    pub idp_email: Option<Email>,
    /// Each unlinking ends the sessions that began at an IdP.
    #[serde(default)]
    pub unlink_count: u32,
    /// Whether an admin has said, by `unlink`, that the next subject is this person's, even if it was a leaver's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_unlinked: bool,
    /// For a leaver: the marks that their return takes off.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_as: Vec<Digest>,
    /// Changes with `roles` and `is_active`, so that the set-up links which ended with those stay ended.
    pub powers_id: Option<String>,
    /// Likewise for each group with built-in roles that they have left, while they kept a role of their own.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub group_exits: BTreeMap<String, String>,
    pub created_at: i64,
}

impl Item for User {
    const KIND: &ItemKind = &ItemKind::USER;
    const NEWEST_FORMAT: i64 = 2;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.pid)
    }

    /// Release 0.1 would drop both at its next write.
    fn format(&self) -> i64 {
        if self.app_roles.is_empty() && self.groups.is_empty() { 1 } else { 2 }
    }
}

impl User {
    pub const LIST: &str = "users";

    pub fn key_of(pid: Uuid) -> Key<Self> {
        Key::new(format!("user#{pid}"), "user")
    }

    pub fn new(tenant: Tenant, email: Email, now: i64) -> Self {
        Self {
            pid: Uuid::new_v4(),
            tenant,
            email,
            name: None,
            given_name: None,
            family_name: None,
            external_id: None,
            roles: Vec::new(),
            app_roles: Vec::new(),
            groups: Memberships::new(),
            is_active: true,
            epoch: random_id(),
            factor_versions: BTreeMap::new(),
            sso_link: None,
            sso_subject_kind: None,
            sso_linked_at: None,
            idp_email: None,
            unlink_count: 0,
            was_unlinked: false,
            left_as: Vec::new(),
            powers_id: None,
            group_exits: BTreeMap::new(),
            created_at: now,
        }
    }

    pub fn drop_sso_link(&mut self) {
        (self.sso_link, self.sso_subject_kind, self.idp_email) = (None, None, None);
    }

    /// Roles, groups and the link to an IdP are held in a company, and do not follow the user to another.
    pub fn move_to(&mut self, tenant: Tenant) {
        self.drop_sso_link();
        (self.roles, self.app_roles, self.groups) = Default::default();
        self.tenant = tenant;
    }

    /// Leaves a successor nothing of their predecessor's but the pid, and what the directory has sent.
    pub fn hand_over(&mut self) {
        self.drop_sso_link();
        (self.roles, self.app_roles, self.groups, self.external_id, self.was_unlinked) = Default::default();
    }

    /// For the `ETag`. The directory's changes of groups, and the person's of factors, must not turn an admin's edit away.
    pub fn as_tagged(&self) -> Self {
        Self {
            groups: Memberships::new(),
            group_exits: BTreeMap::new(),
            factor_versions: BTreeMap::new(),
            ..self.clone()
        }
    }

    pub fn end_sessions(&mut self) {
        self.epoch = random_id();
        self.factor_versions.clear();
    }

    pub fn version_of(&self, basis: FactorBasis) -> String {
        self.factor_versions.get(&basis.name()).cloned().unwrap_or_default()
    }

    pub fn end_sessions_on(&mut self, basis: FactorBasis) {
        self.factor_versions.insert(basis.name(), random_id());
        if self.factor_versions.len() > MOST_VERSIONS {
            self.end_sessions();
        }
    }

    pub fn end_setup_links(&mut self) {
        self.powers_id = Some(random_id());
        self.group_exits.clear();
    }

    /// For someone who leaves a group that has built-in roles.
    pub fn end_setup_links_of(&mut self, group_id: Uuid) {
        self.group_exits.insert(group_id.to_string(), random_id());
        if self.roles.is_empty() || self.group_exits.len() > MOST_VERSIONS {
            self.end_setup_links();
        }
    }

    /// Ends the sessions that began at an IdP.
    pub fn unlink(&mut self) {
        self.drop_sso_link();
        (self.unlink_count, self.was_unlinked) = (self.unlink_count + 1, true);
    }

    /// Whether a session that `earlier` had may have ended.
    pub fn has_ended_sessions_of(&self, earlier: &Self) -> bool {
        (&self.epoch, self.unlink_count, &self.factor_versions)
            != (&earlier.epoch, earlier.unlink_count, &earlier.factor_versions)
    }

    pub(crate) fn as_login_member(&self) -> LoginMember {
        LoginMember { pid: self.pid, org_id: self.tenant.org_id }
    }

    pub(crate) fn external_pointer(&self) -> Option<ExternalId> {
        let digest = Digest::of(self.external_id.as_ref()?);
        Some(ExternalId { digest, tenant: self.tenant, pid: self.pid })
    }
}

/// How much an IdP's id for a person says.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum SubjectKind {
    /// It is never given to someone else.
    Lasting,
    /// No more than an address does.
    Address,
}

/// Ties a user to one subject at one connection. It is an item of its own, and the user holds a copy.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SsoLink {
    pub connection_id: Uuid,
    /// The connection's, which changes with its issuer. Links of an earlier generation count for nothing.
    pub generation: String,
    pub subject: Digest,
    pub pid: Uuid,
}

impl Item for SsoLink {
    const KIND: &ItemKind = &ItemKind::SSO_LINK;

    fn key(&self) -> Key<Self> {
        Key::new(format!("link#{}#{}#{}", self.connection_id, self.generation, self.subject), "link")
    }
}

/// An item of its own, so that a sign-in never writes to the user, which every check reads.
#[derive(Serialize, Deserialize)]
pub(crate) struct LastSignIn {
    pub pid: Uuid,
    pub at: i64,
}

impl Item for LastSignIn {
    const KIND: &ItemKind = &ItemKind::LAST_SIGN_IN;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.pid)
    }
}

impl LastSignIn {
    pub fn key_of(pid: Uuid) -> Key<Self> {
        Key::new(format!("user#{pid}"), "last-sign-in")
    }
}
