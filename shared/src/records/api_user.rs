//! The API user item: a partner's machine credential.

use serde::{Deserialize, Serialize};

use super::{Authentication, Company, Listing, Role, Tenant};
use crate::Result;
use crate::aws::store::{Copies, Found, Item, ItemKind, Key};
use crate::secret::Digest;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ApiUser {
    pub client_id: String,
    pub name: Option<String>,
    pub tenant: Tenant,
    pub role: Role,
    pub tokens_per_minute: i64,
    #[serde(flatten)]
    pub authentication: Authentication,
    /// Whether a secret was rotated or a key dropped, for the set-up links that do not say which one made them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_retired_credential: bool,
    pub created_at: i64,
}

impl Item for ApiUser {
    const KIND: &ItemKind = &ItemKind::API_USER;
    const NEWEST_FORMAT: i64 = 2;
    const COPIES: Copies = Copies::WhileItExists;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.client_id)
    }

    fn format(&self) -> i64 {
        if self.role == Role::Partner { 2 } else { self.authentication.format() }
    }
}

impl ApiUser {
    pub const LIST: &str = "api-users";

    pub fn key_of(client_id: &str) -> Key<Self> {
        Key::new(format!("client#{client_id}"), "api-user")
    }

    pub fn home(&self) -> Tenant {
        self.role.home_of_api_user(self.tenant)
    }

    pub fn listings(&self) -> [Listing; 2] {
        [None, Some(self.tenant.tmc_id)].map(|owner| Listing::new(Self::LIST, owner, &self.client_id))
    }
}

/// An API user whose company and TMC are active, with the credential that it proved.
pub(crate) struct AuthenticatedApiUser {
    pub record: ApiUser,
    /// Its tokens, and the sessions that it vouches for, end with this credential.
    pub credential_id: String,
    /// Of all that must not change while its tokens last.
    pub revocation_digest: Digest,
}

impl AuthenticatedApiUser {
    /// `None` unless the API user's company and TMC, which `found` must hold, are both active.
    pub fn of(found: &Found, record: &ApiUser, credential_id: &str) -> Result<Option<Self>> {
        Ok(Company::active_with_tmc(found, record.home())?.map(|(company, tmc)| Self {
            record: record.clone(),
            credential_id: credential_id.to_owned(),
            revocation_digest: Digest::of([credential_id, company.api_user_epoch(), tmc.api_user_epoch()].concat())
                .shortened(),
        }))
    }
}

impl std::ops::Deref for AuthenticatedApiUser {
    type Target = ApiUser;

    fn deref(&self) -> &ApiUser {
        &self.record
    }
}

impl Role {
    /// A `TMC_ADMIN` API user may name any organisation as its `orgId`, and still belongs to the TMC.
    pub(crate) fn home_of_api_user(self, named: Tenant) -> Tenant {
        if matches!(self, Self::CompanyAdmin | Self::Partner) { named } else { named.tmc() }
    }
}
