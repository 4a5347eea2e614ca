//! A connection as the admin API shows it.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::expiry::Expiry;
use super::test_sign_in::PassedTest;
use super::trial::PassedTrial;
use crate::aws::store::Found;
use crate::idp::saml::{Certificate, ServiceProvider};
use crate::records::connection::{Provider, SealedKeyPair, TokenRequestStyle};
use crate::records::{Company, Connection, Protocol};
use crate::{Context, Result, clock};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConnectionView {
    pub(super) id: Uuid,
    is_active: bool,
    /// Null stands for all the company's.
    email_domains: Option<Vec<String>>,
    /// Other organisations whose users it also signs in.
    company_ids: Vec<Uuid>,
    create_users: bool,
    step_up_value: Option<String>,
    /// Starts a sign-in with this connection: the link for the IdP's tile.
    start_url: String,
    warnings: Vec<String>,
    created_at: String,
    /// Whether it still lacks the IdP's values, and so cannot be switched on.
    is_draft: bool,
    /// Whether a test has passed, in the last 30 days, with the settings that it has now.
    is_tested: bool,
    /// When the last of a SAML IdP's certificates expires, as of the last save or daily check.
    certificate_expires_at: Option<String>,
    #[serde(flatten)]
    provider: AnyProviderView,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum AnyProviderView {
    Whole(ProviderView),
    #[serde(rename_all = "camelCase")]
    Draft {
        #[serde(rename = "type")]
        protocol: Protocol,
        /// To paste into an OpenID Connect IdP.
        #[serde(skip_serializing_if = "Option::is_none")]
        redirect_uri: Option<String>,
        /// To paste into a SAML IdP.
        #[serde(skip_serializing_if = "Option::is_none")]
        entity_id: Option<String>,
        /// Likewise.
        #[serde(skip_serializing_if = "Option::is_none")]
        acs_url: Option<String>,
    },
}

/// What is known of connections beside their items.
pub(super) async fn read_notes(cx: &Context, ids: &[Uuid]) -> Result<Found> {
    cx.store
        .read(Vec::from_iter(
            ids.iter().flat_map(|id| {
                [PassedTest::key_of(*id).any(), PassedTrial::key_of(*id).any(), Expiry::key_of(*id).any()]
            }),
        ))
        .await
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "UPPERCASE")]
enum ProviderView {
    #[serde(rename_all = "camelCase")]
    Oidc {
        /// To paste into the IdP.
        redirect_uri: String,
        issuer: String,
        client_id: String,
        token_request: TokenRequestStyle,
        field_names: BTreeMap<String, String>,
        email_claim: Option<String>,
        /// Only where it was given in place of the issuer.
        discovery_url: Option<String>,
        scopes: Vec<String>,
        trust_email: bool,
    },
    #[serde(rename_all = "camelCase")]
    Saml {
        /// Ours, to paste into the IdP. It is also the URL of our metadata.
        entity_id: String,
        /// To paste into the IdP.
        acs_url: String,
        idp_entity_id: String,
        sso_url: String,
        certificates: Vec<String>,
        metadata_url: Option<String>,
        email_attribute: Option<String>,
        allow_sha1: bool,
        sign_requests: bool,
        encrypt_assertions: bool,
        /// Ours, in PEM, for an IdP that does not read it from our metadata. Null while both of the above are off.
        own_certificate: Option<String>,
        require_encryption: bool,
        /// Our key pairs, oldest first. The oldest signs, and each decrypts.
        keys: Vec<OwnKeyView>,
    },
}

#[derive(Serialize, ToSchema)]
pub struct OwnKeyView {
    pub(super) id: String,
    /// In PEM.
    certificate: String,
}

impl OwnKeyView {
    pub(super) fn of(pair: &SealedKeyPair) -> Self {
        Self { id: pair.id(), certificate: pem(&pair.certificate) }
    }
}

fn pem(base64: &str) -> String {
    let lines = base64.as_bytes().chunks(64).map(|line| String::from_utf8_lossy(line) + "\n");
    format!("-----BEGIN CERTIFICATE-----\n{}-----END CERTIFICATE-----\n", String::from_iter(lines))
}

pub(super) fn view(cx: &Context, company: &Company, connection: Connection, notes: &Found) -> Result<ConnectionView> {
    let (is_draft, is_tested) = (connection.is_draft(), PassedTest::stands(notes, &connection)?);
    let certificate_expires_at = Expiry::known(notes, &connection)?.map(clock::rfc3339);
    let mut warnings = Vec::new();
    if connection.is_active && !company.email_domains.iter().any(|domain| connection.route().takes(domain)) {
        warnings.push(
            "The connection has no e-mail domain, so nobody can use it. Prove one by DNS, or ask a GLOBAL_ADMIN to assign it.".to_owned(),
        );
    }
    let (redirect_uri, ServiceProvider { entity_id, acs_url }) =
        (connection.redirect_uri(cx), connection.service_provider(cx));
    let provider = match connection.provider {
        Provider::Draft { protocol } => {
            let of = |wanted, url| (protocol == wanted).then_some(url);
            let (entity_id, acs_url) = (of(Protocol::Saml, entity_id), of(Protocol::Saml, acs_url));
            AnyProviderView::Draft { protocol, redirect_uri: of(Protocol::Oidc, redirect_uri), entity_id, acs_url }
        }
        Provider::Oidc(oidc) => AnyProviderView::Whole(ProviderView::Oidc {
            redirect_uri,
            scopes: oidc.scopes(),
            trust_email: oidc.trust_email,
            discovery_url: oidc.discovery_url,
            issuer: oidc.discovery.issuer,
            client_id: oidc.client_id,
            token_request: oidc.token_request,
            field_names: oidc.field_names,
            email_claim: oidc.email_claim,
        }),
        Provider::Saml(mut saml) => {
            saml.metadata.wants_signed_requests &= !saml.sign_requests;
            let keys = Vec::from_iter(saml.keys().map(OwnKeyView::of));
            let own_certificate = keys.first().filter(|_| saml.uses_keys()).map(|key| key.certificate.clone());
            warnings.extend(saml.metadata.warnings(cx.now()));
            warnings.extend(
                saml.allow_sha1.then(|| "SHA-1 is allowed. Switch the IdP to SHA-256 when you can.".to_owned()),
            );
            AnyProviderView::Whole(ProviderView::Saml {
                entity_id,
                acs_url,
                certificates: saml.metadata.certificates.iter().map(Certificate::to_base64).collect(),
                idp_entity_id: saml.metadata.entity_id,
                sso_url: saml.metadata.sso_url,
                metadata_url: saml.metadata_url,
                email_attribute: saml.email_attribute,
                allow_sha1: saml.allow_sha1,
                sign_requests: saml.sign_requests,
                encrypt_assertions: saml.encrypt_assertions,
                own_certificate,
                require_encryption: saml.require_encryption,
                keys,
            })
        }
    };
    Ok(ConnectionView {
        is_draft,
        is_tested,
        certificate_expires_at,
        id: connection.id,
        is_active: connection.is_active,
        email_domains: connection.email_domains,
        company_ids: connection.company_ids,
        create_users: connection.create_users,
        step_up_value: connection.step_up_value,
        start_url: cx.settings.url(&format!("/sso/start?connection={}", connection.id)),
        warnings,
        created_at: clock::rfc3339(connection.created_at),
        provider,
    })
}
