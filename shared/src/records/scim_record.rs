//! What a company's directory has said of a person, and the pointers by which SCIM's filters find it.
//!
//! It is an item beside the user, so that checks do not read it. Someone with no e-mail address has only this.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::group::{Joiner, Memberships};
use super::{Tenant, User};
use crate::aws::store::{Item, ItemKind, Key, Query, Stored, Transaction};
use crate::email::Email;
use crate::secret::Digest;
use crate::{Context, Result};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ScimRecord {
    pub pid: Uuid,
    pub tenant: Tenant,
    /// The attributes as JSON text, as they were sent.
    pub attributes: String,
    pub lookups: Vec<Lookup>,
    /// The user as SCIM last left them, which shows what an admin has changed since. `None` while there is no user.
    pub synced: Option<Synced>,
    /// Whether the directory itself has said that they are inactive. Read it through [`ScimRecord::has_left`].
    pub is_said_inactive: Option<bool>,
    /// Whether `emails` in the attributes is our doing, because the directory has never sent any.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_our_emails: bool,
    /// Only while there is no user to hold them.
    pub groups: Memberships,
    pub created_at: i64,
    pub modified_at: i64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Synced {
    pub email: Email,
    pub names: [Option<String>; 3],
    pub is_active: bool,
}

impl Synced {
    pub fn of(user: &User) -> Self {
        let names = [&user.name, &user.given_name, &user.family_name].map(Clone::clone);
        Self { email: user.email.clone(), names, is_active: user.is_active }
    }
}

impl Item for ScimRecord {
    const KIND: &ItemKind = &ItemKind::SCIM_RECORD;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.pid)
    }
}

impl Joiner for ScimRecord {
    fn pid(&self) -> Uuid {
        self.pid
    }

    fn memberships(&mut self) -> &mut Memberships {
        &mut self.groups
    }
}

impl ScimRecord {
    /// Of the records that have no user.
    pub const LIST: &str = "scim-records";

    pub fn key_of(pid: Uuid) -> Key<Self> {
        Key::new(format!("user#{pid}"), "scim")
    }

    /// Release 0.2 did not tell the directory's word from an admin's.
    pub fn has_left(&self) -> bool {
        self.is_said_inactive.unwrap_or(self.synced.as_ref().is_some_and(|synced| !synced.is_active))
    }

    /// Those by which the directory knows them, which an admin's rename does not change.
    pub fn addresses(&self) -> Vec<Email> {
        let user_name = self.text_of("userName").and_then(|name| Email::parse("userName", &name).ok());
        self.synced.iter().map(|synced| synced.email.clone()).chain(user_name).collect()
    }

    pub fn external_id(&self) -> Option<String> {
        self.text_of("externalId")
    }

    fn text_of(&self, name: &str) -> Option<String> {
        let attributes: serde_json::Value = serde_json::from_str(&self.attributes).ok()?;
        attributes[name].as_str().map(str::trim).filter(|id| !id.is_empty()).map(str::to_owned)
    }

    pub fn stage_removal(pid: Uuid, seen: Option<&Stored<Self>>, writes: &mut Transaction) {
        Lookup::stage(seen.map_or(&[], |record| &record.lookups), &[], writes);
        writes.delete_if_still(&Self::key_of(pid), seen);
    }
}

/// Points from an attribute's value in one company to a person or a group. A reader checks what it leads to.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Lookup {
    digest: Digest,
    pub id: Uuid,
    is_unique: bool,
}

impl Item for Lookup {
    const KIND: &ItemKind = &ItemKind::SCIM_LOOKUP;

    fn key(&self) -> Key<Self> {
        Key::new(self.partition(), if self.is_unique { "only".to_owned() } else { self.id.to_string() })
    }
}

impl Lookup {
    pub fn new(tenant: Tenant, attribute: &str, value: &str, id: Uuid) -> Self {
        let digest = Digest::of(format!("{} {attribute} {}", tenant.org_id, value.to_lowercase())).shortened();
        Self { digest, id, is_unique: false }
    }

    pub fn unique(self) -> Self {
        Self { is_unique: true, ..self }
    }

    fn partition(&self) -> String {
        format!("scim-lookup#{}", self.digest)
    }

    pub async fn find(cx: &Context, tenant: Tenant, attribute: &str, value: &str, most: usize) -> Result<Vec<Uuid>> {
        let query = Query::prefix(Self::new(tenant, attribute, value, Uuid::nil()).partition(), "").limit(most);
        Ok(cx.store.query::<Self>(query).await?.iter().map(|pointer| pointer.id).collect())
    }

    /// Whoever takes a unique one also makes the write conditional on what they saw there.
    pub fn stage(old: &[Self], new: &[Self], writes: &mut Transaction) {
        for gone in old.iter().filter(|pointer| !new.contains(pointer)) {
            writes.remove(&gone.key());
        }
        for added in new.iter().filter(|pointer| !old.contains(pointer)) {
            writes.put(added);
        }
    }
}
