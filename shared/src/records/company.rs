//! The company item: the platform, a TMC or an organisation.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::group::GroupGrant;
use super::{Listing, MfaPolicy, Protocol, Tenant, User};
use crate::aws::store::{Copies, Found, Item, ItemKind, Key, Stored};
use crate::secret::random_id;
use crate::{Error, Result};

const DEFAULT_API_USER_QUOTA: i64 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum CompanyType {
    Platform,
    Tmc,
    Org,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Locale {
    #[default]
    #[serde(alias = "en-US", alias = "en-GB")]
    En,
    #[serde(alias = "ko-KR")]
    Ko,
}

impl Locale {
    pub fn tag(self) -> &'static str {
        match self {
            Self::En => "en",
            Self::Ko => "ko",
        }
    }

    /// The first language that we have in a `ui_locales` or `Accept-Language` list.
    pub fn first_of(list: &str) -> Option<Self> {
        list.split([' ', ',']).find_map(|tag| {
            let language = tag.split(['-', '_', ';']).next()?;
            [Self::En, Self::Ko].into_iter().find(|locale| locale.tag().eq_ignore_ascii_case(language))
        })
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Branding {
    /// An HTTPS URL of a PNG, JPEG, WebP, GIF or SVG image of at most 200 KiB.
    pub logo_url: Option<String>,
    /// `#rrggbb`.
    pub color: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Company {
    pub id: Uuid,
    pub tmc_id: Uuid,
    pub kind: CompanyType,
    pub name: String,
    pub email_domains: Vec<String>,
    /// Those of them that the company proved by DNS.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub proved_domains: Vec<String>,
    pub is_active: bool,
    pub is_self_sign_up_enabled: bool,
    pub allow_shared_emails: bool,
    #[serde(default, skip_serializing_if = "MfaPolicy::is_default")]
    pub mfa_policy: MfaPolicy,
    pub idle_timeout_seconds: Option<i64>,
    /// Whatever was last used at or before this time had run out under an earlier time-out.
    pub idle_cutoff: Option<i64>,
    pub api_user_quota: i64,
    pub locale: Locale,
    pub branding: Branding,
    pub connections: Vec<ConnectionRoute>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub group_grants: Vec<GroupGrant>,
    /// Every session holds a digest of this. It changes on deactivation and on a sign-out of the whole company.
    pub epoch: String,
    /// What `epoch` was before any such sign-out, which leaves API users' tokens alone.
    pub api_user_epoch: Option<String>,
    /// Changes with `is_active`, for the sessions that its connections began in sister companies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deactivation_id: Option<String>,
    /// A TMC's: when one of its organisations last changed a connection with `companyIds`, or that connection's domains.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared_at: Option<i64>,
    /// While this is in the future, a deletion is under way and nothing may be added.
    pub closing_until: Option<i64>,
    pub created_at: i64,
}

/// Which addresses go to which SSO connection. Kept on the company, so that one write rules out overlaps.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ConnectionRoute {
    pub id: Uuid,
    pub protocol: Protocol,
    pub is_active: bool,
    /// `None`: all the company's.
    pub email_domains: Option<Vec<String>>,
    /// Other organisations of the TMC whose users it also signs in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub company_ids: Vec<Uuid>,
}

impl ConnectionRoute {
    pub fn takes(&self, domain: &str) -> bool {
        self.is_active && self.has_domain(domain)
    }

    pub fn has_domain(&self, domain: &str) -> bool {
        self.email_domains.as_ref().is_none_or(|domains| domains.iter().any(|own| own == domain))
    }

    /// Whether this connection of `owner`'s signs in `tenant`'s users. A TMC's covers its organisations too.
    pub fn covers(&self, owner: Tenant, tenant: Tenant) -> bool {
        owner.covers(tenant) || owner.tmc_id == tenant.tmc_id && self.company_ids.contains(&tenant.org_id)
    }
}

impl Item for Company {
    const KIND: &ItemKind = &ItemKind::COMPANY;
    const NEWEST_FORMAT: i64 = 2;
    const COPIES: Copies = Copies::WhileItExists;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.id)
    }

    /// Release 0.1 would drop `company_ids` at its next write, and so give those users their passwords back.
    /// It would ignore a policy, and drop the groups' roles.
    fn format(&self) -> i64 {
        let shares_a_connection = self.connections.iter().any(|route| !route.company_ids.is_empty());
        if shares_a_connection || !self.mfa_policy.is_default() || !self.group_grants.is_empty() { 2 } else { 1 }
    }
}

impl Company {
    pub const LIST: &str = "companies";

    pub fn key_of(id: Uuid) -> Key<Self> {
        Key::new(format!("company#{id}"), "company")
    }

    /// A tenant's company and its TMC.
    pub fn keys_of(tenant: Tenant) -> [Key<Self>; 2] {
        [tenant.org_id, tenant.tmc_id].map(Self::key_of)
    }

    /// The tenant's company, which `found` must hold. An id can be used again under another TMC, and that one is not it.
    pub fn of(found: &Found, tenant: Tenant) -> Result<Option<Stored<Self>>> {
        Ok(found.get(&Self::key_of(tenant.org_id))?.filter(|company| company.tenant() == tenant))
    }

    /// The tenant's company and its TMC, if both are active. `found` must hold [`Company::keys_of`].
    pub fn active_with_tmc(found: &Found, tenant: Tenant) -> Result<Option<(Self, Self)>> {
        let both = Self::of(found, tenant)?.zip(Self::of(found, tenant.tmc())?);
        Ok(both
            .map(|(company, tmc)| (company.item, tmc.item))
            .filter(|(company, tmc)| company.is_active && tmc.is_active))
    }

    pub(crate) fn new(tenant: Tenant, kind: CompanyType, name: String, now: i64) -> Self {
        Self {
            id: tenant.org_id,
            tmc_id: tenant.tmc_id,
            kind,
            name,
            email_domains: Vec::new(),
            proved_domains: Vec::new(),
            is_active: true,
            is_self_sign_up_enabled: false,
            allow_shared_emails: false,
            mfa_policy: MfaPolicy::default(),
            idle_timeout_seconds: None,
            idle_cutoff: None,
            api_user_quota: DEFAULT_API_USER_QUOTA,
            locale: Locale::default(),
            branding: Branding::default(),
            connections: Vec::new(),
            group_grants: Vec::new(),
            epoch: random_id(),
            api_user_epoch: None,
            deactivation_id: None,
            shared_at: None,
            closing_until: None,
            created_at: now,
        }
    }

    pub fn tenant(&self) -> Tenant {
        Tenant { tmc_id: self.tmc_id, org_id: self.id }
    }

    pub(crate) fn listings(&self) -> [Listing; 2] {
        [None, Some(self.tmc_id)].map(|owner| Listing::new(Self::LIST, owner, self.id))
    }

    pub fn api_user_epoch(&self) -> &str {
        self.api_user_epoch.as_ref().unwrap_or(&self.epoch)
    }

    pub fn end_sessions(&mut self) {
        self.api_user_epoch = Some(self.api_user_epoch().to_owned());
        self.epoch = random_id();
    }

    pub fn end_all_tokens(&mut self) {
        (self.epoch, self.api_user_epoch, self.deactivation_id) = (random_id(), None, Some(random_id()));
    }

    pub fn owns_domain(&self, domain: &str) -> bool {
        self.email_domains.iter().any(|own| own == domain)
    }

    /// Whether one of its connections, on or off, signs in sister companies' users who have addresses in this domain.
    pub fn shares_domain(&self, domain: &str) -> bool {
        self.connections.iter().any(|route| !route.company_ids.is_empty() && route.has_domain(domain))
    }

    pub fn connection_for(&self, domain: &str) -> Option<&ConnectionRoute> {
        self.connections.iter().find(|route| route.takes(domain)).filter(|_| self.owns_domain(domain))
    }

    /// Whether one of this company's connections is the only way in for `user`, whose password then counts for nothing.
    pub fn governs(&self, user: &User) -> bool {
        self.connection_for(user.email.domain()).is_some_and(|route| route.covers(self.tenant(), user.tenant))
    }

    /// Whoever adds something to a company checks this, and makes the write rely on the company or on its `AdditionGuard`.
    pub fn require_open(&self, now: i64) -> Result<()> {
        match self.closing_until {
            Some(until) if until > now => Err(Error::conflict("The company is being deleted.")),
            _ => Ok(()),
        }
    }
}
