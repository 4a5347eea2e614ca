//! What we send: our metadata and the request that starts a sign-in.

use std::io::Write;

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bergshamra::c14n::escape::{escape_attr, escape_text};
use bergshamra::c14n::{C14nMode, canonicalize};
use bergshamra::core::algorithm::{self, ENVELOPED_SIGNATURE, EXC_C14N, RSA_SHA256, SHA256};
use flate2::Compression;
use flate2::write::DeflateEncoder;

use super::error::{quote, refusal};
use super::metadata::{Binding, IdentityProvider, parse_sso_url};
use super::xml::{ASSERTION, DSIG, METADATA, PROTOCOL};
use super::{OwnKey, Result, encryption, instant};

/// Bindings 3.4.3 and 3.5.3.
const MAX_RELAY_STATE_BYTES: usize = 80;

/// Our side of one connection.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ServiceProvider {
    pub entity_id: String,
    pub acs_url: String,
}

/// How to send the browser to the IdP.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AuthnRequest {
    Redirect {
        url: String,
    },
    /// A form that posts the fields `SAMLRequest` and `RelayState`. The values are not yet escaped for HTML.
    Post {
        action: String,
        saml_request: String,
        relay_state: String,
    },
}

/// What our certificates, in base64, are published for.
#[derive(Default)]
pub(crate) struct KeyUse<'a> {
    pub signing: Vec<&'a str>,
    pub encryption: Vec<&'a str>,
}

/// What one request asks of the IdP.
pub(crate) struct SignInAsked<'a> {
    pub request_id: &'a str,
    pub relay_state: &'a str,
    pub force_authn: bool,
    /// The authentication contexts that would do. With none, any does.
    pub contexts: &'a [&'a str],
    pub now: i64,
}

impl ServiceProvider {
    /// Lists no key, so that an IdP neither encrypts assertions nor expects signed requests.
    pub fn metadata_xml(&self) -> String {
        self.metadata_with(&KeyUse::default())
    }

    pub(crate) fn metadata_with(&self, keys: &KeyUse) -> String {
        let (entity_id, acs_url, post) =
            (escape_attr(&self.entity_id), escape_attr(&self.acs_url), Binding::Post.uri());
        let describe = |usage: &str, certificate: &str, methods: &str| {
            format!("\n    <md:KeyDescriptor use=\"{usage}\">{}{methods}</md:KeyDescriptor>", key_info(certificate))
        };
        let methods = encryption::CIPHERS.into_iter().chain([algorithm::RSA_OAEP]);
        let methods = String::from_iter(methods.map(|uri| format!(r#"<md:EncryptionMethod Algorithm="{uri}"/>"#)));
        let signing = keys.signing.iter().map(|certificate| describe("signing", certificate, ""));
        let encryption = keys.encryption.iter().map(|certificate| describe("encryption", certificate, &methods));
        let (is_signed, keys) = (!keys.signing.is_empty(), String::from_iter(signing.chain(encryption)));
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<md:EntityDescriptor xmlns:md="{METADATA}" entityID="{entity_id}">
  <md:SPSSODescriptor AuthnRequestsSigned="{is_signed}" WantAssertionsSigned="true" protocolSupportEnumeration="{PROTOCOL}">{keys}
    <md:NameIDFormat>urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress</md:NameIDFormat>
    <md:NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</md:NameIDFormat>
    <md:AssertionConsumerService Binding="{post}" Location="{acs_url}" index="0" isDefault="true"/>
  </md:SPSSODescriptor>
</md:EntityDescriptor>
"#
        )
    }

    /// `request_id` must start with a letter or `_`, and `relay_state` must fit in 80 bytes.
    pub fn authn_request(
        &self,
        idp: &IdentityProvider,
        request_id: &str,
        relay_state: &str,
        force_authn: bool,
        now: i64,
    ) -> Result<AuthnRequest> {
        self.request_signed_by(None, idp, &SignInAsked { request_id, relay_state, force_authn, contexts: &[], now })
    }

    pub(crate) fn request_signed_by(
        &self,
        key: Option<&OwnKey>,
        idp: &IdentityProvider,
        asked: &SignInAsked,
    ) -> Result<AuthnRequest> {
        let SignInAsked { request_id, relay_state, .. } = *asked;
        check_request_id(request_id)?;
        check_relay_state(relay_state)?;
        let mut url = parse_sso_url(&idp.sso_url)?;
        let xml = self.request_xml(&idp.sso_url, asked);
        Ok(match idp.binding {
            Binding::Redirect => {
                let query = redirect_query(&xml, relay_state, key)?;
                // Appended, because some SSO URLs have a query of their own.
                let own = url.query().filter(|own| !own.is_empty()).map(|own| format!("{own}&"));
                url.set_query(Some(&(own.unwrap_or_default() + &query)));
                AuthnRequest::Redirect { url: url.into() }
            }
            Binding::Post => AuthnRequest::Post {
                action: url.into(),
                saml_request: STANDARD.encode(key.map_or(Ok(xml.clone()), |key| enveloped(&xml, request_id, key))?),
                relay_state: relay_state.to_owned(),
            },
        })
    }

    /// Demands no NameID format, and by default no authentication context: IdPs fail the sign-in when they cannot meet one.
    fn request_xml(&self, sso_url: &str, asked: &SignInAsked) -> String {
        let SignInAsked { request_id, force_authn, contexts, now, .. } = *asked;
        let class =
            |name: &&str| format!("<saml:AuthnContextClassRef>{}</saml:AuthnContextClassRef>", escape_text(name));
        // Core 3.3.2.2.1.
        let context = match String::from_iter(contexts.iter().map(class)) {
            none if none.is_empty() => none,
            classes => {
                format!(r#"<samlp:RequestedAuthnContext Comparison="exact">{classes}</samlp:RequestedAuthnContext>"#)
            }
        };
        let (destination, acs_url) = (escape_attr(sso_url), escape_attr(&self.acs_url));
        let (issuer, issued, post) = (escape_text(&self.entity_id), instant::format(now), Binding::Post.uri());
        let force = if force_authn { r#" ForceAuthn="true""# } else { "" };
        format!(
            r#"<samlp:AuthnRequest xmlns:samlp="{PROTOCOL}" xmlns:saml="{ASSERTION}"
 ID="{request_id}" Version="2.0" IssueInstant="{issued}" Destination="{destination}"
 ProtocolBinding="{post}" AssertionConsumerServiceURL="{acs_url}"{force}>
<saml:Issuer>{issuer}</saml:Issuer>
<samlp:NameIDPolicy AllowCreate="true"/>{context}
</samlp:AuthnRequest>"#
        )
    }
}

fn key_info(certificate: &str) -> String {
    let data =
        format!("<ds:X509Data><ds:X509Certificate>{}</ds:X509Certificate></ds:X509Data>", escape_text(certificate));
    format!(r#"<ds:KeyInfo xmlns:ds="{DSIG}">{data}</ds:KeyInfo>"#)
}

/// Bindings 3.4.4.1: the signature covers these parameters, in this order, as they are encoded.
fn redirect_query(xml: &str, relay_state: &str, key: Option<&OwnKey>) -> Result<String> {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.append_pair("SAMLRequest", &STANDARD.encode(deflate(xml)?)).append_pair("RelayState", relay_state);
    let Some(key) = key else { return Ok(query.finish()) };
    let signed = query.append_pair("SigAlg", RSA_SHA256).finish();
    let signature = key.sign(signed.as_bytes())?;
    Ok(form_urlencoded::Serializer::for_suffix(signed, 0).append_pair("Signature", &signature).finish())
}

/// Core 5.4. The library only canonicalises here, so that the private key stays with aws-lc.
fn enveloped(xml: &str, request_id: &str, key: &OwnKey) -> Result<String> {
    let canonical = |xml: &str| {
        canonicalize(xml, C14nMode::Exclusive, None, &[] as &[&str])
            .map_err(|error| refusal!("The request could not be signed: {error}."))
    };
    let digest = STANDARD.encode(digest::digest(&digest::SHA256, &canonical(xml)?));
    let signed_info = format!(
        r##"<ds:SignedInfo xmlns:ds="{DSIG}">
<ds:CanonicalizationMethod Algorithm="{EXC_C14N}"/><ds:SignatureMethod Algorithm="{RSA_SHA256}"/>
<ds:Reference URI="#{request_id}">
<ds:Transforms><ds:Transform Algorithm="{ENVELOPED_SIGNATURE}"/><ds:Transform Algorithm="{EXC_C14N}"/></ds:Transforms>
<ds:DigestMethod Algorithm="{SHA256}"/><ds:DigestValue>{digest}</ds:DigestValue>
</ds:Reference></ds:SignedInfo>"##
    );
    let (value, key_info) = (key.sign(&canonical(&signed_info)?)?, key_info(&key.certificate));
    let signature = format!(
        r#"<ds:Signature xmlns:ds="{DSIG}">{signed_info}<ds:SignatureValue>{value}</ds:SignatureValue>{key_info}</ds:Signature>"#
    );
    // The schema wants it straight after the issuer.
    Ok(xml.replacen("</saml:Issuer>", &format!("</saml:Issuer>{signature}"), 1))
}

/// Core 1.3.4: an `xs:ID`. ADFS, among others, refuses one that starts with a digit.
fn check_request_id(id: &str) -> Result<()> {
    let starts_well = id.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    if !starts_well || !id.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c)) {
        return Err(refusal!("The request id {} is not an XML ID.", quote(id)));
    }
    Ok(())
}

fn check_relay_state(relay_state: &str) -> Result<()> {
    if relay_state.len() > MAX_RELAY_STATE_BYTES {
        return Err(refusal!("The RelayState is longer than {MAX_RELAY_STATE_BYTES} bytes."));
    }
    Ok(())
}

fn deflate(xml: &str) -> Result<Vec<u8>> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    let deflated = encoder.write_all(xml.as_bytes()).and_then(|()| encoder.finish());
    deflated.map_err(|error| refusal!("The request could not be compressed: {error}."))
}
