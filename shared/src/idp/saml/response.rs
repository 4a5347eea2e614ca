//! From a posted `SAMLResponse` to a verified assertion: the order of the checks, and those on the envelope.

use std::collections::HashSet;

use super::error::{quote, quote_all, refusal};
use super::signature::{self, SignedAssertion};
use super::xml::{self, ASSERTION, Node, PROTOCOL};
use super::{
    Certificate, MAX_RESPONSE_BYTES, OwnKey, Result, SamlError, VerifiedAssertion, assertion, encryption, text,
};

const SUCCESS: &str = "urn:oasis:names:tc:SAML:2.0:status:Success";
/// Every attribute by which the verifier may resolve a reference.
const ID_ATTRIBUTES: &[&str] = &["ID", "Id", "id", "AssertionID"];

/// What a response has to match.
#[derive(Debug, Clone, Copy)]
pub struct Expectation<'a> {
    /// The IdP's entity id. `None` accepts whichever issuer holds a key in `certificates`.
    pub issuer: Option<&'a str>,
    pub certificates: &'a [Certificate],
    /// Our entity id.
    pub audience: &'a str,
    pub acs_url: &'a str,
    /// The id of our request. `None` leaves it unjudged, which suits an offline check and never a sign-in.
    pub in_response_to: Option<&'a str>,
    pub allow_sha1: bool,
    pub now: i64,
}

/// Bindings 3.5.4: the XML in a `SAMLResponse` form field.
pub fn decode_post_binding(field: &str) -> Result<Vec<u8>> {
    let digits = field.bytes().filter(|&byte| !byte.is_ascii_whitespace() && byte != b'=').count();
    // The second bound leaves room for line breaks, but not for any amount of them.
    if digits * 3 / 4 > MAX_RESPONSE_BYTES || field.len() > 2 * MAX_RESPONSE_BYTES {
        return Err(refusal!(
            "The response is too large: the limit is {} KiB. Have the IdP release fewer attributes or groups.",
            MAX_RESPONSE_BYTES / 1024
        ));
    }
    text::decode_base64(field).ok_or_else(|| refusal!("The SAMLResponse is not base64: it reads {}.", quote(field)))
}

/// Profiles 4.1.4.3. The caller must still refuse an assertion id that it has seen before.
pub fn verify_response(xml: &[u8], expected: &Expectation) -> Result<VerifiedAssertion> {
    verify_with_keys(xml, expected, &Decryption::default())
}

#[derive(Default)]
pub(crate) struct Decryption {
    /// With any, the assertion and its NameID may be encrypted.
    pub keys: Vec<OwnKey>,
    /// Whether the assertion must be.
    pub is_required: bool,
}

pub(crate) fn verify_with_keys(
    xml: &[u8],
    expected: &Expectation,
    decryption: &Decryption,
) -> Result<VerifiedAssertion> {
    let keys = &decryption.keys[..];
    let text = text::decode(xml, "response", MAX_RESPONSE_BYTES)?;
    let document = xml::parse(&text, "response")?;
    let response = Node::root(&document)?;

    check_kind(response)?;
    check_status(response)?;
    let assertion = find_only_assertion(response)?;
    refuse_duplicate_ids(response)?;

    let judge = |signed: SignedAssertion| {
        let verified = decrypt_name_id(assertion::verify(signed, expected)?, signed, keys)?;
        check_issuer(response, verified.issuer())?;
        check_destination(response, signed, expected.acs_url)?;
        check_in_response_to(response, expected.in_response_to)?;
        Ok(verified)
    };
    if assertion.is(ASSERTION, "Assertion") {
        if decryption.is_required {
            return Err(refusal!("The assertion is not encrypted, and the connection has requireEncryption."));
        }
        return judge(signature::verify(response, assertion, expected)?);
    }
    if keys.is_empty() {
        return Err(encrypted("assertion", "assertion encryption (Entra ID calls it token encryption)"));
    }
    // A signature on the response covers the ciphertext, so nothing that was tampered with is then decrypted.
    let envelope = signature::verify_envelope(response, expected)?;
    encryption::open(assertion, "Assertion", keys, |decrypted| {
        find_only_assertion(decrypted.parent().unwrap_or(decrypted))?;
        refuse_duplicate_ids(decrypted)?;
        judge(signature::verify_decrypted(envelope, decrypted, expected)?)
    })
}

/// Whether this is a response to no request, as a click on the IdP's tile sends (Profiles 4.1.5).
///
/// Nothing is verified, so the answer may start a fresh sign-in and no more.
pub fn is_unsolicited(xml: &[u8]) -> bool {
    let Ok(text) = text::decode(xml, "response", MAX_RESPONSE_BYTES) else { return false };
    let Ok(document) = xml::parse(&text, "response") else { return false };
    Node::root(&document).is_ok_and(|root| {
        root.is(PROTOCOL, "Response") && root.subtree().all(|node| node.attribute("InResponseTo").is_none())
    })
}

/// Core 3.2.2.
fn check_kind(response: Node) -> Result<()> {
    if !response.is(PROTOCOL, "Response") {
        return Err(refusal!(
            "This is not a SAML 2.0 response: its root is {}, not a Response in the namespace {PROTOCOL}.",
            quote(response.name())
        ));
    }
    assertion::check_version(response)
}

/// Core 3.2.2.2. Before the signature, because IdPs seldom sign a failure and its reason is what the admin needs.
fn check_status(response: Node) -> Result<()> {
    let status = response.child(PROTOCOL, "Status")?;
    let code = status.child(PROTOCOL, "StatusCode")?;
    if code.required_attribute("Value")? == SUCCESS {
        return Ok(());
    }
    let codes = quote_all(code.subtree().filter_map(|code| code.attribute("Value")));
    let message = status.children(PROTOCOL, "StatusMessage").next();
    let message = message.map(|message| format!(" and the message {}", quote(&message.text()))).unwrap_or_default();
    Err(refusal!("The IdP refused the sign-in with the status {codes}{message}. Its own log says why."))
}

/// An `EncryptedAttribute` is passed over like any other attribute that we do not use.
fn decrypt_name_id(verified: VerifiedAssertion, signed: SignedAssertion, keys: &[OwnKey]) -> Result<VerifiedAssertion> {
    let Some(id) = signed.node().child(ASSERTION, "Subject")?.optional_child(ASSERTION, "EncryptedID")? else {
        return Ok(verified);
    };
    if keys.is_empty() {
        return Err(encrypted("NameID", "NameID encryption"));
    }
    encryption::open(id, "NameID", keys, |name_id| Ok(verified.with_name_id(name_id)))
}

fn encrypted(part: &str, setting: &str) -> SamlError {
    refusal!(
        "The {part} is encrypted, which only a connection with encryptAssertions can read. Set that, and give the IdP \
         our metadata again. Otherwise switch off {setting} for this application at the IdP."
    )
}

/// Signature wrapping needs a second assertion somewhere, or the only one out of its place. It may be encrypted.
fn find_only_assertion(response: Node<'_>) -> Result<Node<'_>> {
    let is_assertion = |node: &Node| node.is(ASSERTION, "Assertion") || node.is(ASSERTION, "EncryptedAssertion");
    if response.subtree().filter(is_assertion).count() > 1 {
        return Err(refusal!("The response has more than one assertion. The IdP must send exactly one."));
    }
    response.optional_child(ASSERTION, "EncryptedAssertion")?.map_or_else(|| response.child(ASSERTION, "Assertion"), Ok)
}

/// Core 1.3.4. With two elements under one id, the one that is verified need not be the one that is read.
fn refuse_duplicate_ids(response: Node) -> Result<()> {
    let attributes = response.subtree().flat_map(|node| &node.element.attributes);
    let mut ids = attributes.filter(|attribute| ID_ATTRIBUTES.contains(&&*attribute.name.local_name));
    let mut seen = HashSet::new();
    match ids.find(|id| !seen.insert(id.value.trim_ascii())) {
        Some(id) => Err(refusal!("The response has the duplicate id {}.", quote(&id.value))),
        None => Ok(()),
    }
}

/// Profiles 4.1.4.2: the response need not name an issuer, but may not name another.
fn check_issuer(response: Node, assertion_issuer: &str) -> Result<()> {
    match response.optional_child(ASSERTION, "Issuer")?.map(Node::text) {
        Some(issuer) if issuer != assertion_issuer => Err(refusal!(
            "The response's issuer is {}, but its assertion's is {}.",
            quote(&issuer),
            quote(assertion_issuer)
        )),
        _ => Ok(()),
    }
}

/// Core 3.2.2 and Bindings 3.5.5.2: it must match if present, and be present if the response is signed.
fn check_destination(response: Node, signed: SignedAssertion, acs_url: &str) -> Result<()> {
    match response.attribute("Destination") {
        Some(destination) if destination != acs_url => Err(refusal!(
            "The response's Destination is {}. Set the ACS (reply) URL at the IdP to {}.",
            quote(destination),
            quote(acs_url)
        )),
        None if signed.signed_response().is_some() => {
            Err(refusal!("The signed response has no Destination. Set it at the IdP to {}.", quote(acs_url)))
        }
        _ => Ok(()),
    }
}

/// Core 3.2.2. The envelope may be unsigned, so a match here proves nothing: the assertion's check does that.
fn check_in_response_to(response: Node, request_id: Option<&str>) -> Result<()> {
    response.attribute("InResponseTo").map_or(Ok(()), |answered| assertion::check_request(Some(answered), request_id))
}
