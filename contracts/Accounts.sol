// SPDX-License-Identifier: GPL-3.0-only
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {SSTORE2} from "solady/utils/SSTORE2.sol";
import {IFileBounty} from "./interfaces/IFileBounty.sol";
import {Account, Listing} from "./interfaces/Types.sol";
import {Bls} from "./libraries/Bls.sol";
import {Currency} from "./libraries/Currency.sol";

/// @notice What belongs to an address: its balance, BLS key, guardian and place in the directory.
abstract contract Accounts is IFileBounty {
    /// @dev One slot, which `hasKey` keeps from ever being cleared and paid for again.
    struct Balance {
        uint120 free;
        uint120 locked;
        bool hasKey;
    }

    /// @param contact Points to code that holds the contact.
    /// @param position One more than the index in the directory; zero if unlisted.
    struct Entry {
        address contact;
        uint96 position;
    }

    uint256 private constant MAX_CONTACT_LENGTH = 1024;

    address public immutable token;

    mapping(address => Balance) internal _balances;
    mapping(address => address) private _guardians;
    mapping(address => Entry) private _entries;
    address[] private _directory;
    bool private transient _entered;

    /// @dev Guards every function that moves money.
    modifier nonReentrant() {
        _enter();
        _;
        _entered = false;
    }

    constructor(address currency) {
        if (currency != address(0) && currency.code.length == 0) revert NotAToken(currency);
        token = currency;
    }

    function join(bytes calldata key, bytes calldata pop, bytes calldata contact, uint96 amount) external payable {
        if (_balances[msg.sender].hasKey) revert AlreadyJoined();
        if (!Bls.isPossessedBy(key, msg.sender, pop)) revert BadProofOfPossession();

        _balances[msg.sender].hasKey = true;
        SSTORE2.writeDeterministic(key, bytes20(msg.sender));
        emit Joined(msg.sender);

        announce(contact);
        deposit(amount);
    }

    function deposit(uint96 amount) public payable nonReentrant {
        _balances[msg.sender].free += amount;
        emit Deposited(msg.sender, amount);

        Currency.collect(token, amount);
    }

    function withdraw(uint256 amount, address to) external nonReentrant {
        Balance storage balance = _balances[msg.sender];
        if (to == address(0)) revert ZeroRecipient();
        if (amount > balance.free) revert InsufficientBalance(balance.free);

        balance.free -= uint120(amount);
        emit Withdrawn(msg.sender, to, amount);

        Currency.send(token, to, amount);
    }

    function announce(bytes calldata contact) public {
        Entry storage entry = _entries[msg.sender];
        entry.contact = _writeContact(contact);
        if (contact.length > 0 && entry.position == 0) {
            _directory.push(msg.sender);
            entry.position = uint96(_directory.length);
        } else if (contact.length == 0 && entry.position > 0) {
            address last = _directory[_directory.length - 1];
            _directory[entry.position - 1] = last;
            _entries[last].position = entry.position;
            _directory.pop();
            entry.position = 0;
        }
        emit Announced(msg.sender, contact);
    }

    function setGuardian(address guardian) external {
        _guardians[msg.sender] = guardian;
        emit GuardianSet(msg.sender, guardian);
    }

    function account(address who) external view returns (Account memory result) {
        Balance storage balance = _balances[who];
        result.free = balance.free;
        result.locked = balance.locked;
        result.guardian = _guardians[who];
        result.hasKey = balance.hasKey;
        if (balance.hasKey) result.key = _keyOf(who);
        result.contact = _readContact(_entries[who].contact);
    }

    function fundsOf(address[] calldata owners) external view returns (uint256[] memory funds) {
        funds = new uint256[](owners.length);
        for (uint256 i; i < owners.length; ++i) {
            funds[i] = Currency.balanceOf(token, owners[i]);
        }
    }

    function directory(uint256 start, uint256 count) external view returns (Listing[] memory page, uint256 total) {
        total = _directory.length;
        page = new Listing[](_pageLength(start, count, total));
        for (uint256 i; i < page.length; ++i) {
            address seller = _directory[start + i];
            page[i] = Listing(seller, _balances[seller].free, _readContact(_entries[seller].contact));
        }
    }

    /// @dev A recipient that refuses money must block nobody else, so what cannot be sent is kept for it.
    function _pay(address to, uint256 amount) internal {
        if (amount == 0 || Currency.trySend(token, to, amount)) return;
        _balances[to].free += uint120(amount);
        emit Credited(to, amount);
    }

    /// @dev Keys and contacts are kept as code, which is cheaper than storage both to write and to read.
    function _writeContact(bytes calldata contact) internal returns (address) {
        if (contact.length > MAX_CONTACT_LENGTH) revert ContactTooLong(MAX_CONTACT_LENGTH);
        return contact.length == 0 ? address(0) : SSTORE2.write(contact);
    }

    function _readContact(address pointer) internal view returns (bytes memory contact) {
        if (pointer != address(0)) contact = SSTORE2.read(pointer);
    }

    /// @dev Only for a seller that has joined.
    function _keyOf(address seller) internal view returns (bytes memory) {
        return SSTORE2.read(SSTORE2.predictDeterministicAddress(bytes20(seller)));
    }

    function _requireActsFor(address party) internal view {
        if (msg.sender != party && msg.sender != _guardians[party]) revert Unauthorized(party);
    }

    function _pageLength(uint256 start, uint256 count, uint256 total) internal pure returns (uint256) {
        return Math.min(count, Math.zeroFloorSub(total, start));
    }

    function _enter() private {
        if (_entered) revert Reentered();
        _entered = true;
    }
}
