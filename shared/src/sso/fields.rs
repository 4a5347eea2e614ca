//! What an admin sends for a connection, and how it is checked against the identity provider.

use std::collections::BTreeMap;

use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::oidc::RENAMEABLE_FIELDS;
use crate::aws::store::Transaction;
use crate::idp::discovery::Discovery;
use crate::idp::saml::IdentityProvider;
use crate::records::connection::{OidcProvider, Provider, SamlProvider, TokenRequestStyle};
use crate::records::{NewSecret, Protocol};
use crate::{Context, Error, Result, Secret, field, remote};

pub(super) const MAX_TEXT: usize = 500;

/// The body of a create and of a `PATCH`. The IdP is contacted only when `issuer` or `metadataUrl` is sent.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ConnectionFields {
    #[serde(rename = "type")]
    pub(super) protocol: Option<Protocol>,
    pub(super) is_active: Option<bool>,
    /// Null, the default, stands for all the company's.
    #[serde(default, deserialize_with = "field::nullable")]
    pub(super) email_domains: Option<Option<Vec<String>>>,
    /// Other organisations of the TMC whose users, in these domains, it also signs in. For a TMC's admin only.
    pub(super) company_ids: Option<Vec<Uuid>>,
    pub(super) create_users: Option<bool>,
    /// Sent as `acr_values`, or as SAML's `RequestedAuthnContext`, when an app asks for `mfa`. An answer that names it
    /// counts as `mfa`.
    #[serde(default, deserialize_with = "field::nullable")]
    pub(super) step_up_value: Option<Option<String>>,
    /// The issuer, or the whole URL of the discovery document.
    issuer: Option<String>,
    client_id: Option<String>,
    pub(super) client_secret: Option<Secret>,
    /// By default `FORM`, or `BASIC` where the discovery document lists only that.
    token_request: Option<TokenRequestStyle>,
    /// In place of `openid email profile`. `openid` is always asked for.
    #[serde(default, deserialize_with = "field::nullable")]
    scopes: Option<Option<Scopes>>,
    /// Accept an address although the IdP says `email_verified: false`. Safe only where people cannot choose theirs.
    pub(super) trust_email: Option<bool>,
    /// From a standard field of the token request or answer to the IdP's name for it.
    field_names: Option<BTreeMap<String, String>>,
    #[serde(default, deserialize_with = "field::nullable")]
    email_claim: Option<Option<String>>,
    metadata_xml: Option<String>,
    metadata_url: Option<String>,
    #[serde(default, deserialize_with = "field::nullable")]
    email_attribute: Option<Option<String>>,
    allow_sha1: Option<bool>,
    /// Sign our requests, and publish the certificate for that in our metadata.
    sign_requests: Option<bool>,
    /// Read encrypted assertions, and publish the certificate for that in our metadata.
    encrypt_assertions: Option<bool>,
    /// Refuse an assertion that is not encrypted. It needs `encryptAssertions`.
    require_encryption: Option<bool>,
}

/// A list, or one text with spaces between the names.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a list of scope names")]
enum Scopes {
    List(Vec<String>),
    Text(String),
}

impl Scopes {
    fn parse(&self) -> Result<Vec<String>> {
        let text = match self {
            Self::List(names) => &names.join(" "),
            Self::Text(text) => text,
        };
        let mut scopes = vec!["openid".to_owned()];
        for name in field::line("scopes", text, MAX_TEXT)?.split_whitespace() {
            // RFC 6749 §3.3. A comma is allowed there, but here it is a list that was written wrongly.
            if !name.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\,".contains(&byte)) {
                return Err(Error::invalid("scopes", "must be names in ASCII, without quotes, backslashes or commas"));
            }
            if !scopes.iter().any(|known| known == name) {
                scopes.push(name.to_owned());
            }
        }
        Ok(scopes)
    }
}

/// The admin's choice stays, unless the discovery document that was just read rules the default out.
fn token_request_for(discovery: &Discovery, old: TokenRequestStyle) -> Result<TokenRequestStyle> {
    let lists = |method| discovery.client_methods.iter().any(|listed| listed == method);
    match old {
        TokenRequestStyle::Form if discovery.client_methods.is_empty() || lists("client_secret_post") => Ok(old),
        TokenRequestStyle::Form if lists("client_secret_basic") => Ok(TokenRequestStyle::Basic),
        TokenRequestStyle::Form => Err(Error::invalid(
            "tokenRequest",
            "is required, because the IdP lists neither client_secret_basic nor client_secret_post",
        )),
        chosen => Ok(chosen),
    }
}

fn missing(name: &str) -> Error {
    Error::invalid(name, "is required")
}

fn optional_text(name: &str, sent: &Option<Option<String>>, old: Option<&String>) -> Result<Option<String>> {
    match sent {
        Some(text) => field::optional_line(name, text.as_deref(), MAX_TEXT),
        None => Ok(old.cloned()),
    }
}

impl ConnectionFields {
    /// The provider's fields that were sent, each with the protocol that it belongs to.
    pub(super) fn provider_fields(&self) -> impl Iterator<Item = (&'static str, Protocol)> {
        let oidc = [
            ("issuer", self.issuer.is_some()),
            ("clientId", self.client_id.is_some()),
            ("clientSecret", self.client_secret.is_some()),
            ("tokenRequest", self.token_request.is_some()),
            ("fieldNames", self.field_names.is_some()),
            ("emailClaim", self.email_claim.is_some()),
            ("scopes", self.scopes.is_some()),
            ("trustEmail", self.trust_email.is_some()),
        ];
        let saml = [
            ("metadataXml", self.metadata_xml.is_some()),
            ("metadataUrl", self.metadata_url.is_some()),
            ("emailAttribute", self.email_attribute.is_some()),
            ("allowSha1", self.allow_sha1.is_some()),
            ("signRequests", self.sign_requests.is_some()),
            ("encryptAssertions", self.encrypt_assertions.is_some()),
            ("requireEncryption", self.require_encryption.is_some()),
        ];
        let of = |protocol| move |(name, is_sent): (_, bool)| is_sent.then_some((name, protocol));
        oidc.into_iter().filter_map(of(Protocol::Oidc)).chain(saml.into_iter().filter_map(of(Protocol::Saml)))
    }

    pub(super) async fn provider(
        &self,
        cx: &Context,
        old: Option<&Provider>,
        secret: &NewSecret<'_>,
        writes: &mut Transaction,
    ) -> Result<Provider> {
        let protocol = old.map(Provider::protocol).or(self.protocol).ok_or_else(|| missing("type"))?;
        field::fixed("type", self.protocol, protocol)?;
        if let Some((name, _)) = self.provider_fields().find(|(_, owner)| *owner != protocol) {
            return Err(Error::invalid(name, "is not a field of this type of connection"));
        }
        let stays_off = self.is_active.map_or(old.is_some(), |is_active| !is_active);
        Ok(match (protocol, old) {
            (_, Some(Provider::Oidc(old))) => Provider::Oidc(self.oidc(cx, Some(old), secret, writes).await?),
            (_, Some(Provider::Saml(old))) => Provider::Saml(self.saml(cx, Some(old)).await?),
            _ if stays_off && self.provider_fields().next().is_none() => Provider::Draft { protocol },
            (Protocol::Oidc, _) => Provider::Oidc(self.oidc(cx, None, secret, writes).await?),
            (Protocol::Saml, _) => Provider::Saml(self.saml(cx, None).await?),
        })
    }

    async fn oidc(
        &self,
        cx: &Context,
        old: Option<&OidcProvider>,
        stored: &NewSecret<'_>,
        writes: &mut Transaction,
    ) -> Result<OidcProvider> {
        let client_id = self.client_id.as_ref().or(old.map(|old| &old.client_id)).ok_or_else(|| missing("clientId"))?;
        let client_id = field::line("clientId", client_id, MAX_TEXT)?;
        let new_secret =
            self.client_secret.as_ref().map(|secret| field::line("clientSecret", secret.expose(), 4096)).transpose()?;
        let field_names = self.field_names.as_ref().or(old.map(|old| &old.field_names)).cloned().unwrap_or_default();
        for (standard, theirs) in &field_names {
            field::line("fieldNames", theirs, 64)?;
            if !RENAMEABLE_FIELDS.contains(&standard.as_str()) {
                return Err(Error::invalid(
                    "fieldNames",
                    format_args!("may rename only {}", RENAMEABLE_FIELDS.join(", ")),
                ));
            }
        }
        let email_claim = optional_text("emailClaim", &self.email_claim, old.and_then(|old| old.email_claim.as_ref()))?;
        let scopes = match &self.scopes {
            Some(sent) => sent.as_ref().map(Scopes::parse).transpose()?,
            None => old.and_then(|old| old.scopes.clone()),
        };
        let (discovery, discovery_url) = match (&self.issuer, old) {
            // Sending back the issuer that an answer showed reads the same document again.
            (Some(issuer), Some(OidcProvider { discovery, discovery_url: Some(url), .. }))
                if *issuer == discovery.issuer =>
            {
                Discovery::fetch(cx, url).await?
            }
            (Some(issuer), _) => Discovery::fetch(cx, issuer).await?,
            (None, Some(old)) => (old.discovery.clone(), old.discovery_url.clone()),
            (None, None) => return Err(missing("issuer")),
        };
        let token_request = match self.token_request {
            Some(chosen) => chosen,
            None => token_request_for(&discovery, old.map(|old| old.token_request).unwrap_or_default())?,
        };
        // Whoever runs the token endpoint is sent the secret, which the admin who names it may never have seen.
        if new_secret.is_none() && old.is_some_and(|old| old.discovery.token_endpoint != discovery.token_endpoint) {
            return Err(Error::invalid("clientSecret", "must be sent again, because the IdP's token endpoint changes"));
        }
        let client_secret = match new_secret {
            Some(secret) => stored.store(cx, &Secret::from(secret), writes).await?,
            None => old.ok_or_else(|| missing("clientSecret"))?.client_secret.clone(),
        };
        let trust_email = self.trust_email.or(old.map(|old| old.trust_email)).unwrap_or(false);
        Ok(OidcProvider {
            discovery,
            client_id,
            client_secret,
            token_request,
            field_names,
            email_claim,
            discovery_url,
            scopes,
            trust_email,
        })
    }

    async fn saml(&self, cx: &Context, old: Option<&SamlProvider>) -> Result<SamlProvider> {
        let (metadata, metadata_url) = match (&self.metadata_xml, &self.metadata_url, old) {
            (Some(xml), None, _) => (
                IdentityProvider::from_metadata(xml.as_bytes())
                    .map_err(|error| Error::invalid("metadataXml", error))?,
                None,
            ),
            (None, Some(url), _) => {
                cx.outbound.check_url("metadataUrl", url)?;
                (
                    remote::fetch(cx, url).await.map_err(|problem| Error::invalid("metadataUrl", problem))?,
                    Some(url.clone()),
                )
            }
            (None, None, Some(old)) => (old.metadata.clone(), old.metadata_url.clone()),
            _ => return Err(Error::invalid("metadataXml", "or metadataUrl is required, but not both")),
        };
        let unchanged = old.filter(|_| self.metadata_xml.is_none() && self.metadata_url.is_none());
        let encrypt_assertions = self.encrypt_assertions.or(old.map(|old| old.encrypt_assertions)).unwrap_or(false);
        let require_encryption = self.require_encryption.or(old.map(|old| old.require_encryption)).unwrap_or(false);
        if require_encryption && !encrypt_assertions {
            return Err(Error::invalid("requireEncryption", "needs encryptAssertions, or no assertion could be read"));
        }
        Ok(SamlProvider {
            metadata,
            metadata_url,
            metadata_id: unchanged.map_or_else(Uuid::new_v4, |old| old.metadata_id),
            email_attribute: optional_text(
                "emailAttribute",
                &self.email_attribute,
                old.and_then(|old| old.email_attribute.as_ref()),
            )?,
            allow_sha1: self.allow_sha1.or(old.map(|old| old.allow_sha1)).unwrap_or(false),
            sign_requests: self.sign_requests.or(old.map(|old| old.sign_requests)).unwrap_or(false),
            encrypt_assertions,
            require_encryption,
            next_key: old.and_then(|old| old.next_key.clone()),
            own_key: old.and_then(|old| old.own_key.clone()),
        })
    }
}
