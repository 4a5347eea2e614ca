//! Who a verified assertion says the person is, under the attribute names that vendors use.

use std::collections::BTreeMap;

use super::Result;
use super::error::{quote, quote_all, refusal};
use super::signature::SignedAssertion;
use super::xml::{ASSERTION, Node};

const PERSISTENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const TRANSIENT: &str = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";

// Each list is in order of preference, and is matched without regard to case. A principal name (UPN,
// eduPersonPrincipalName) only looks like an address, so it serves as one only where the admin names it.
const EMAIL: &[&str] = &[
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress",
    "urn:oid:0.9.2342.19200300.100.1.3",
    "urn:oid:1.2.840.113549.1.9.1",
    "urn:oid:1.2.840.113549.1.9.1.1",
    "urn:mace:dir:attribute-def:mail",
    "urn:mace:dir:attribute-def:email",
    "http://schemas.xmlsoap.org/claims/EmailAddress",
    "email",
    "mail",
    "emailAddress",
    "email_address",
    "e-mail",
    "User.email",
    "primaryEmail",
];
const DISPLAY_NAME: &[&str] = &[
    "http://schemas.microsoft.com/identity/claims/displayname",
    "urn:oid:2.16.840.1.113730.3.1.241",
    "urn:mace:dir:attribute-def:displayName",
    "displayName",
    "display_name",
    "fullName",
];
const GIVEN_NAME: &[&str] = &[
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname",
    "urn:oid:2.5.4.42",
    "urn:mace:dir:attribute-def:givenName",
    "givenName",
    "given_name",
    "firstName",
    "first_name",
    "User.FirstName",
];
const SURNAME: &[&str] = &[
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname",
    "urn:oid:2.5.4.4",
    "urn:mace:dir:attribute-def:sn",
    "sn",
    "surname",
    "family_name",
    "lastName",
    "last_name",
    "User.LastName",
];
/// Some IdPs put a name in these, and others a login.
const COMMON_NAME: &[&str] = &[
    "urn:oid:2.5.4.3",
    "http://schemas.xmlsoap.org/claims/CommonName",
    "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name",
    "cn",
    "name",
];
/// Ids that are never given to another person.
const STABLE_ID: &[&str] = &[
    "urn:oasis:names:tc:SAML:attribute:subject-id",
    "urn:oasis:names:tc:SAML:attribute:pairwise-id",
    "http://schemas.microsoft.com/identity/claims/objectidentifier",
    "http://schemas.microsoft.com/ws/2008/06/identity/claims/primarysid",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.13",
    "urn:oid:1.3.6.1.4.1.5923.1.1.1.10",
    "eduPersonUniqueId",
    "eduPersonTargetedID",
];

/// Proof that an assertion passed every check of [`verify_response`](super::verify_response). All of it was signed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VerifiedAssertion {
    id: String,
    issuer: String,
    expires_at: i64,
    in_response_to: Option<String>,
    name_id: Option<String>,
    name_id_format: Option<String>,
    auth_time: Option<i64>,
    authn_contexts: Vec<String>,
    attributes: BTreeMap<String, Vec<String>>,
    has_encrypted_attributes: bool,
}

impl VerifiedAssertion {
    pub(super) fn read(signed: SignedAssertion, in_response_to: Option<&str>, expires_at: i64) -> Result<Self> {
        let assertion = signed.node();
        let name_id = assertion.child(ASSERTION, "Subject")?.optional_child(ASSERTION, "NameID")?;
        Ok(Self {
            id: assertion.required_attribute("ID")?.to_owned(),
            issuer: assertion.child(ASSERTION, "Issuer")?.text(),
            expires_at,
            in_response_to: in_response_to.map(str::to_owned),
            name_id: name_id.map(Node::text).filter(|text| !text.is_empty()),
            name_id_format: name_id.and_then(|node| node.attribute("Format")).map(str::to_owned),
            auth_time: (assertion.children(ASSERTION, "AuthnStatement"))
                .filter_map(|statement| statement.required_time("AuthnInstant").ok())
                .max(),
            authn_contexts: (assertion.children(ASSERTION, "AuthnStatement").flat_map(Node::subtree))
                .filter(|node| node.is(ASSERTION, "AuthnContextClassRef"))
                .map(Node::text)
                .collect(),
            attributes: read_attributes(assertion),
            has_encrypted_attributes: assertion.subtree().any(|node| node.is(ASSERTION, "EncryptedAttribute")),
        })
    }

    pub(super) fn with_name_id(self, name_id: Node) -> Self {
        let name_id_format = name_id.attribute("Format").map(str::to_owned);
        Self { name_id: Some(name_id.text()).filter(|text| !text.is_empty()), name_id_format, ..self }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// When the assertion stops being accepted, leeway included. Remember its id until then to refuse a replay.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }

    pub fn in_response_to(&self) -> Option<&str> {
        self.in_response_to.as_deref()
    }

    pub fn name_id(&self) -> Option<&str> {
        self.name_id.as_deref()
    }

    /// Entra ID and ADFS say so in an attribute.
    pub(crate) fn is_multi_factor(&self, own_names: &[&str]) -> bool {
        let methods = self.values(&["http://schemas.microsoft.com/claims/authnmethodsreferences"]);
        self.authn_contexts
            .iter()
            .map(String::as_str)
            .chain(methods)
            .any(|name| crate::idp::means_several_factors(name, own_names))
    }

    /// When the person authenticated at the IdP, which may be long before this assertion.
    pub(crate) fn auth_time(&self) -> Option<i64> {
        self.auth_time
    }

    /// Values by attribute `Name`, in document order. A repeated attribute's values are joined into one list.
    pub fn attributes(&self) -> &BTreeMap<String, Vec<String>> {
        &self.attributes
    }

    /// The address, as the IdP spells it: from `email_attribute` alone if that is given, else from a well-known
    /// attribute, else from the NameID. Of several addresses in one attribute, the first.
    pub fn email(&self, email_attribute: Option<&str>) -> Result<String> {
        self.emails(email_attribute).map(|addresses| addresses.into_iter().next().unwrap_or_default())
    }

    /// All the addresses in the attribute that [`Self::email`] reads. Never empty.
    pub(crate) fn emails(&self, email_attribute: Option<&str>) -> Result<Vec<String>> {
        let addresses_in = |name: &str| {
            let addresses = Vec::from_iter(self.values(&[name]).filter(|value| is_address(value)).map(str::to_owned));
            (!addresses.is_empty()).then_some(addresses)
        };
        let name_id = || self.name_id().filter(|id| is_address(id)).map(|id| vec![id.to_owned()]);
        let addresses = match email_attribute {
            Some(name) => addresses_in(name),
            None => EMAIL.iter().copied().find_map(addresses_in).or_else(name_id),
        };
        addresses.ok_or_else(|| {
            let released = quote_all(self.attributes.keys());
            match email_attribute {
                _ if self.has_encrypted_attributes => refusal!(
                    "The response has no e-mail address that can be read: some attributes are encrypted one by one. \
                     Have the IdP encrypt the whole assertion instead. Attributes released in clear: {released}."
                ),
                Some(name) => refusal!(
                    "The response has no e-mail address in the attribute {}. \
                     Have the IdP release it there, or change emailAttribute. Attributes released: {released}.",
                    quote(name)
                ),
                None => refusal!(
                    "The response has no e-mail address. Have the IdP release it as the attribute \"email\" or as \
                     the NameID, or set emailAttribute to the attribute that holds it. Attributes released: {released}."
                ),
            }
        })
    }

    pub fn display_name(&self) -> Option<String> {
        let (given, family) = self.name_parts();
        let first = |names| self.first_name_in(names).map(str::to_owned);
        first(DISPLAY_NAME).or(crate::field::whole_name(given, family)).or_else(|| first(COMMON_NAME))
    }

    /// The given and the family name.
    pub(crate) fn name_parts(&self) -> (Option<&str>, Option<&str>) {
        (self.first_name_in(GIVEN_NAME), self.first_name_in(SURNAME))
    }

    fn first_name_in(&self, attributes: &[&str]) -> Option<&str> {
        self.values(attributes).find(|value| !is_address(value))
    }

    /// A NameID that looks like an address, and that the IdP promises nothing of.
    pub(crate) fn address_as_id(&self) -> Option<&str> {
        self.name_id()
            .filter(|id| is_address(id) && !matches!(self.name_id_format.as_deref(), Some(PERSISTENT | TRANSIENT)))
    }

    /// [`Self::stable_subject`], unless that is only [`Self::address_as_id`].
    pub(crate) fn lasting_id(&self) -> Option<&str> {
        self.stable_subject().filter(|_| self.address_as_id().is_none() || self.values(STABLE_ID).next().is_some())
    }

    /// What to know the person by next time. Only a persistent NameID is sure to last (Core 8.3.7): Entra ID's default
    /// is a principal name that can be reassigned, and a transient one changes with every sign-in (8.3.8).
    pub fn stable_subject(&self) -> Option<&str> {
        let format = self.name_id_format.as_deref();
        (self.name_id().filter(|_| format == Some(PERSISTENT)))
            .or_else(|| self.values(STABLE_ID).next())
            .or_else(|| self.name_id().filter(|_| format != Some(TRANSIENT)))
    }

    fn values<'a>(&'a self, names: &[&str]) -> impl Iterator<Item = &'a str> {
        let named = |name| self.attributes.iter().filter(move |(key, _)| key.eq_ignore_ascii_case(name));
        let values = names.iter().copied().flat_map(named).flat_map(|(_, values)| values);
        values.map(String::as_str).filter(|value| !value.is_empty())
    }
}

fn read_attributes(assertion: Node) -> BTreeMap<String, Vec<String>> {
    let statements = assertion.children(ASSERTION, "AttributeStatement");
    let mut attributes = BTreeMap::<_, Vec<_>>::new();
    for attribute in statements.flat_map(|statement| statement.children(ASSERTION, "Attribute")) {
        let Some(name) = attribute.attribute("Name") else { continue };
        let values = attribute.children(ASSERTION, "AttributeValue").map(Node::text);
        attributes.entry(name.to_owned()).or_default().extend(values);
    }
    attributes
}

/// Only the shape, to tell an address from an opaque id. The directory decides whether it is valid.
fn is_address(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else { return false };
    let is_dotted = domain.contains('.') && domain.split('.').all(|label| !label.is_empty());
    let is_stray = |c: char| c.is_whitespace() || c.is_control() || "<>,;:\"".contains(c);
    !local.is_empty() && is_dotted && !domain.contains('@') && !text.contains(is_stray)
}
