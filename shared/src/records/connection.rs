//! The connection item: one company's trust in one identity provider.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Company, ConnectionRoute, Tenant};
use crate::Context;
use crate::aws::store::{Copies, Item, ItemKind, Key};
use crate::aws::{Sealed, SecretVersion};
use crate::idp::discovery::Discovery;
use crate::idp::saml::{IdentityProvider, KeyUse, ServiceProvider};
use crate::secret::{Digest, random_id};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum Protocol {
    Oidc,
    Saml,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Connection {
    pub id: Uuid,
    pub owner: Tenant,
    pub is_active: bool,
    pub email_domains: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub company_ids: Vec<Uuid>,
    /// It has had `company_ids`, so other companies' users may still hold sessions that it began.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_shared: bool,
    /// A version for each of `company_ids`, new when it is added, so that leaving and rejoining revives no session.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub admissions: BTreeMap<String, String>,
    pub create_users: bool,
    /// Changes with the provider's namespace: another IdP's subjects mean other people.
    pub generation: String,
    pub provider: Provider,
    /// What the IdP calls a sign-in with several factors. There may be several names, with spaces between.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_up_value: Option<String>,
    pub made_by_link: Option<Uuid>,
    /// Counts every change but that of `is_active`, so that undoing one brings no test back.
    #[serde(default)]
    pub edits: u32,
    pub created_at: i64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "UPPERCASE")]
pub(crate) enum Provider {
    Oidc(OidcProvider),
    Saml(SamlProvider),
    /// Only our own URLs exist yet, for the admin to give the IdP. It is never active.
    Draft {
        protocol: Protocol,
    },
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct OidcProvider {
    pub discovery: Discovery,
    pub client_id: String,
    pub client_secret: SecretVersion,
    pub token_request: TokenRequestStyle,
    pub field_names: BTreeMap<String, String>,
    pub email_claim: Option<String>,
    /// Only if the admin gave it in place of the issuer.
    pub discovery_url: Option<String>,
    pub scopes: Option<Vec<String>>,
    #[serde(default)]
    pub trust_email: bool,
}

impl OidcProvider {
    pub fn scopes(&self) -> Vec<String> {
        self.scopes.clone().unwrap_or_else(|| ["openid", "email", "profile"].map(str::to_owned).into())
    }

    /// The origin of the discovery document, where that is not the issuer's. Anyone's document can name any issuer.
    fn foreign_origin(&self) -> Option<String> {
        let origin = |url: &str| Url::parse(url).map(|url| url.origin().ascii_serialization()).ok();
        origin(self.discovery_url.as_deref()?).filter(|own| Some(own) != origin(&self.discovery.issuer).as_ref())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum TokenRequestStyle {
    #[default]
    Form,
    Basic,
    Json,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SamlProvider {
    /// As it was when the connection was saved.
    pub metadata: IdentityProvider,
    pub metadata_url: Option<String>,
    /// Refreshed copies are kept under this. Saving metadata changes it, so no older copy outlasts the save.
    pub metadata_id: Uuid,
    pub email_attribute: Option<String>,
    pub allow_sha1: bool,
    #[serde(default)]
    pub sign_requests: bool,
    #[serde(default)]
    pub encrypt_assertions: bool,
    /// Made when either is first switched on, and then kept, so that the IdP's copy of the certificate stays good.
    pub own_key: Option<SealedKeyPair>,
    /// Published beside it during a roll-over. It decrypts, and signs once the older one is removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_key: Option<SealedKeyPair>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_encryption: bool,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct SealedKeyPair {
    /// DER, in base64.
    pub certificate: String,
    pub private_key: Sealed,
}

impl SealedKeyPair {
    pub fn id(&self) -> String {
        Digest::of(&self.certificate).shortened().to_string()
    }
}

impl SamlProvider {
    /// Oldest first.
    pub fn keys(&self) -> impl Iterator<Item = &SealedKeyPair> {
        self.own_key.iter().chain(&self.next_key)
    }

    pub fn uses_keys(&self) -> bool {
        self.sign_requests || self.encrypt_assertions
    }

    pub fn published_keys(&self) -> KeyUse<'_> {
        let certificates = |is_on: bool| self.keys().filter(|_| is_on).map(|pair| pair.certificate.as_str()).collect();
        KeyUse { signing: certificates(self.sign_requests), encryption: certificates(self.encrypt_assertions) }
    }
}

impl Item for Connection {
    const KIND: &ItemKind = &ItemKind::CONNECTION;
    const NEWEST_FORMAT: i64 = 2;
    const COPIES: Copies = Copies::WhileItExists;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.id)
    }

    /// Release 0.1 would let the company's own admin change a connection that signs in other companies' users.
    fn format(&self) -> i64 {
        if self.company_ids.is_empty() && !self.provider.needs_format_2() { 1 } else { 2 }
    }
}

impl Provider {
    pub fn protocol(&self) -> Protocol {
        match self {
            Self::Oidc(_) => Protocol::Oidc,
            Self::Saml(_) => Protocol::Saml,
            Self::Draft { protocol } => *protocol,
        }
    }

    /// What a subject is unique within. Some IdPs, such as Entra ID, give a person another `sub` for each client.
    pub fn namespace(&self) -> (&str, Option<&str>, Option<String>) {
        match self {
            Self::Oidc(oidc) => (&oidc.discovery.issuer, Some(&oidc.client_id), oidc.foreign_origin()),
            Self::Saml(saml) => (&saml.metadata.entity_id, None, None),
            Self::Draft { .. } => ("", None, None),
        }
    }

    /// Whether it has a setting that release 0.1 would pass over, and lose at its next write.
    fn needs_format_2(&self) -> bool {
        match self {
            Self::Oidc(oidc) => oidc.scopes.is_some() || oidc.trust_email || oidc.foreign_origin().is_some(),
            Self::Saml(saml) => saml.uses_keys(),
            Self::Draft { .. } => true,
        }
    }

    pub fn secret(&self) -> Option<&SecretVersion> {
        match self {
            Self::Oidc(oidc) => Some(&oidc.client_secret),
            Self::Saml(_) | Self::Draft { .. } => None,
        }
    }
}

impl Connection {
    pub fn key_of(id: Uuid) -> Key<Self> {
        Key::new(format!("connection#{id}"), "connection")
    }

    pub fn route(&self) -> ConnectionRoute {
        let (protocol, email_domains) = (self.provider.protocol(), self.email_domains.clone());
        ConnectionRoute {
            id: self.id,
            protocol,
            is_active: self.is_active,
            email_domains,
            company_ids: self.company_ids.clone(),
        }
    }

    /// Of all that a test's verdict depends on.
    pub fn settings_digest(&self) -> Digest {
        Self { made_by_link: None, ..self.clone() }.settings_digest_of_0_2()
    }

    /// It also covered who holds the connection.
    pub fn settings_digest_of_0_2(&self) -> Digest {
        let settings = Self { is_active: false, admissions: BTreeMap::new(), ..self.clone() };
        Digest::of(serde_json::to_vec(&settings).unwrap_or_default())
    }

    /// What a sister company's sessions depend on. `None` unless `owner`, who is this connection's, signs it in now.
    pub fn sharing_version(&self, owner: &Company, sister: Tenant) -> Option<String> {
        let admission = self.admissions.get(&sister.org_id.to_string()).into_iter();
        let version = admission.chain(&owner.deactivation_id).map(String::as_str).collect();
        (owner.is_active && self.covers(sister)).then_some(version)
    }

    pub fn share_with(&mut self, company_ids: Vec<Uuid>) {
        let added = company_ids.iter().filter(|id| !self.company_ids.contains(id));
        self.admissions.extend(added.map(|id| (id.to_string(), random_id())));
        self.admissions.retain(|admitted, _| company_ids.iter().any(|id| id.to_string() == *admitted));
        self.was_shared |= !company_ids.is_empty();
        self.company_ids = company_ids;
    }

    pub fn step_up_values(&self) -> Vec<&str> {
        self.step_up_value.iter().flat_map(|names| names.split_whitespace()).collect()
    }

    pub fn is_draft(&self) -> bool {
        matches!(self.provider, Provider::Draft { .. })
    }

    pub fn covers(&self, tenant: Tenant) -> bool {
        self.route().covers(self.owner, tenant)
    }

    /// Each connection has its own, so that one IdP's answer cannot be taken for another's (RFC 9700 §4.4.2.2).
    pub fn redirect_uri(&self, cx: &Context) -> String {
        cx.settings.url(&format!("/sso/oidc/{}/callback", self.id))
    }

    pub fn service_provider(&self, cx: &Context) -> ServiceProvider {
        let url = |last| cx.settings.url(&format!("/sso/saml/{}/{last}", self.id));
        ServiceProvider { entity_id: url("metadata"), acs_url: url("acs") }
    }
}
