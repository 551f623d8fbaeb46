// trilattice for C++17: owning types, contiguous ranges and exceptions over trilattice.h, which is the manual.
//
// SPDX-License-Identifier: MIT OR Apache-2.0
//
// - A buffer is any contiguous range: a vector, an array, a std::span, or {pointer, size}. Its size is checked
//   before anything is written.
// - Every failure throws Error. Another person or a forged signature throws NoMatch, so there is no verdict to
//   forget. A search that finds nobody is no failure: its list of matches is empty.
// - A call on many rows does the good ones, then throws for the first bad one. `row_status` tells which they are.
// - `threads`: 1 stays on the calling thread, and 0 means every core. Threads may share any object.

#ifndef TRILATTICE_HPP
#define TRILATTICE_HPP

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "trilattice.h"

namespace trilattice {

using Calibration = tri_calibration;
using Hit = tri_hit;
using Match = tri_match;

enum class Flags : std::uint32_t { none = 0, normalize = TRI_NORMALIZE };
enum class Algorithm { lin, qlin, conventional };

class Error : public std::runtime_error {
public:
    explicit Error(tri_status status) : std::runtime_error(tri_status_message(status)), status_(status) {}
    Error(tri_status status, const char *cause) : std::runtime_error(cause), status_(status) {}
    tri_status status() const noexcept { return status_; }

private:
    tri_status status_;
};

/// The input is well formed, but is of another person, or is a forged signature.
class NoMatch : public Error {
public:
    NoMatch() : Error(TRI_NO_MATCH) {}
};

namespace detail {
template <class Range>
using Item = std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))>;

template <class T>
inline constexpr bool is_byte =
    std::is_same_v<const T, const unsigned char> || std::is_same_v<const T, const char> ||
    std::is_same_v<const T, const signed char> || std::is_same_v<const T, const std::byte>;

template <class Range>
inline constexpr bool is_char_array =
    std::is_same_v<const std::remove_extent_t<std::remove_reference_t<Range>>, const char>;
}  // namespace detail

/// A view of contiguous values, which must outlive it.
template <class T>
class Span {
public:
    Span(T *data, std::size_t size) noexcept : data_(data), size_(size) {}
    template <class Range, class = std::enable_if_t<std::is_convertible_v<detail::Item<Range> (*)[], T (*)[]>>>
    Span(Range &&range) : Span(std::data(range), std::size(range)) {}

    T *data() const noexcept { return data_; }
    std::size_t size() const noexcept { return size_; }

private:
    T *data_;
    std::size_t size_;
};

/// Bytes to read: a range of std::uint8_t, std::byte or char. Pass text as a std::string or std::string_view.
/// A plain char array does not compile, as signer and verifier might differ on whether its NUL counts.
class Bytes : public Span<const std::uint8_t> {
public:
    Bytes(const void *bytes, std::size_t count) noexcept : Span(static_cast<const std::uint8_t *>(bytes), count) {}
    template <class Range,
              class = std::enable_if_t<detail::is_byte<detail::Item<Range>> && !detail::is_char_array<Range>>>
    Bytes(Range &&range) : Bytes(std::data(range), std::size(range)) {}
};

/// An output that may be left out.
template <class T>
using Optional = std::optional<Span<T>>;

namespace detail {
inline void check(tri_status status) {
    if (status == TRI_NO_MATCH) throw NoMatch();
    if (status != TRI_OK) throw Error(status);
}

inline std::size_t rows(std::size_t values, std::size_t width) {
    if (width == 0) throw Error(TRI_ERR_NULL);  // The handle was moved from.
    if (values % width != 0) throw Error(TRI_ERR_BUFFER);
    return values / width;
}

template <class T>
T *sized(Span<T> buffer, std::size_t size) {
    if (buffer.size() != size) throw Error(TRI_ERR_BUFFER);
    return buffer.data();
}

template <class T>
T *sized(Optional<T> buffer, std::size_t size) {
    return buffer ? sized(*buffer, size) : nullptr;
}

inline std::size_t labelled_rows(Span<const float> features, std::size_t dim, Span<const std::uint32_t> labels) {
    if (dim == 0) throw Error(TRI_ERR_DIMENSION);
    sized(labels, rows(features.size(), dim));
    return labels.size();
}

inline const std::uint8_t *secret(Bytes bytes) {
    if (sized<const std::uint8_t>(bytes, TRI_SECRET_SIZE) == nullptr) throw Error(TRI_ERR_NULL);
    return bytes.data();
}

/// An id as a C string, which a NUL inside it would turn into somebody else's.
inline std::string id(std::string_view text) {
    if (text.size() >= TRI_ID_SIZE || text.find('\0') != text.npos) throw Error(TRI_ERR_ID);
    return std::string(text);
}

/// Runs a search for one probe, which takes room for matches, and the result to count in.
template <class Result, class Search>
Result search(std::size_t capacity, Search run) {
    Result result{decltype(Result::matches)(capacity)};
    const tri_status status = run(result.matches.data(), result);
    if (status != TRI_NO_MATCH) check(status);
    result.matches.resize((std::min)(result.found, capacity));
    return result;
}

/// Runs a search for many probes, which takes room for matches and for their counts.
template <class Result, class Search>
std::vector<Result> search_batch(std::size_t count, std::size_t capacity, bool has_row_status, Search run) {
    if (capacity != 0 && count > SIZE_MAX / capacity) throw Error(TRI_ERR_BUFFER);
    decltype(Result::matches) matches(count * capacity);
    // These are written once the search has run, which tells a bad probe from a call that failed as a whole.
    std::vector<std::size_t> found(count, SIZE_MAX);
    const tri_status status = run(matches.data(), found.data());
    if (!has_row_status || count == 0 || found[0] == SIZE_MAX) check(status);

    std::vector<Result> results;
    for (std::size_t row = 0; row < count; row++) {
        const auto *first = matches.data() + row * capacity;
        results.push_back({{first, first + (std::min)(found[row], capacity)}, found[row]});
    }
    return results;
}

struct Free {
    void operator()(tri_lattice *lattice) const noexcept { tri_lattice_free(lattice); }
    void operator()(tri_scheme *scheme) const noexcept { tri_scheme_free(scheme); }
    void operator()(tri_gallery *gallery) const noexcept { tri_gallery_free(gallery); }
    void operator()(const tri_report *report) const noexcept { tri_report_free(const_cast<tri_report *>(report)); }
};
}  // namespace detail

inline std::string_view version() noexcept { return tri_version(); }

/// A key. It cannot be copied, is wiped when it is destroyed or moved from, and is compared in constant time.
class Key {
public:
    /// All zeros: room for Scheme::generate_batch.
    Key() noexcept = default;
    Key(Key &&other) noexcept { *this = std::move(other); }
    Key &operator=(Key &&other) noexcept {
        if (this != &other) {
            std::copy_n(other.bytes_, size(), bytes_);
            other.wipe();
        }
        return *this;
    }
    ~Key() { wipe(); }

    const std::uint8_t *data() const noexcept { return bytes_; }
    static constexpr std::size_t size() noexcept { return TRI_KEY_SIZE; }

    friend bool operator==(const Key &a, const Key &b) noexcept {
        volatile int difference = 0;
        for (std::size_t i = 0; i < size(); i++) difference = difference | (a.bytes_[i] ^ b.bytes_[i]);
        return difference == 0;
    }
    friend bool operator!=(const Key &a, const Key &b) noexcept { return !(a == b); }

private:
    friend class Gallery;
    friend class Scheme;
    void wipe() noexcept {
        for (volatile std::uint8_t &byte : bytes_) byte = 0;
    }
    std::uint8_t bytes_[TRI_KEY_SIZE] = {};
};

/// The outputs of Lattice::closest_batch. Those that are left out cost nothing.
template <class T>
struct Outputs {
    Optional<T> closest = {};              ///< dim per row; it may be the targets themselves
    Optional<std::int32_t> coords = {};    ///< dim per row
    Optional<T> distances = {};            ///< one per row
    Optional<tri_status> row_status = {};  ///< one per row
};

/// The triangular lattice of one dimension and scale.
class Lattice {
public:
    Lattice(std::size_t dim, double scale) {
        tri_lattice *made = nullptr;
        detail::check(tri_lattice_new(dim, scale, &made));
        handle_.reset(made);
    }

    const tri_lattice *get() const noexcept { return handle_.get(); }
    std::size_t dim() const noexcept { return tri_lattice_dim(get()); }
    double scale() const noexcept { return tri_lattice_scale(get()); }
    std::string_view backend() const noexcept { return tri_lattice_backend(get()); }

    /// Writes the lattice point closest to `target`. `point` may be `target` itself.
    void closest(Span<const double> target, Span<double> point, Algorithm algorithm = Algorithm::lin) const {
        const auto solve = algorithm == Algorithm::lin    ? tri_cvp_lin
                           : algorithm == Algorithm::qlin ? tri_cvp_qlin
                                                          : tri_cvp_conventional;
        detail::check(solve(get(), target.data(), target.size(), detail::sized(point, target.size())));
    }
    [[nodiscard]] std::vector<double> closest(Span<const double> target, Algorithm algorithm = Algorithm::lin) const {
        std::vector<double> point(target.size());
        closest(target, point, algorithm);
        return point;
    }

    void closest_batch(Span<const double> targets, const Outputs<double> &outputs, std::size_t threads = 1) const {
        batch(tri_cvp_lin_batch, targets, outputs, threads);
    }
    void closest_batch(Span<const float> targets, const Outputs<float> &outputs, std::size_t threads = 1) const {
        batch(tri_cvp_lin_batch_f32, targets, outputs, threads);
    }

    void to_cartesian(Span<const double> coords, Span<double> point) const {
        detail::check(tri_to_cartesian(get(), coords.data(), coords.size(), detail::sized(point, coords.size())));
    }
    void to_lattice(Span<const double> point, Span<double> coords) const {
        detail::check(tri_to_lattice(get(), point.data(), point.size(), detail::sized(coords, point.size())));
    }

private:
    template <class Solve, class T>
    void batch(Solve solve, Span<const T> targets, const Outputs<T> &out, std::size_t threads) const {
        using detail::sized;
        const std::size_t values = targets.size(), count = detail::rows(values, dim());
        detail::check(solve(get(), targets.data(), count, dim(), threads, sized(out.closest, values),
                            sized(out.coords, values), sized(out.distances, count), sized(out.row_status, count)));
    }

    std::unique_ptr<tri_lattice, detail::Free> handle_;
};

/// An enrolled sample: the record to store, and the key that it gives back.
struct Enrolment {
    std::vector<std::uint8_t> record;
    Key key;
};

/// What a search found.
struct Identified {
    std::vector<Match> matches;  ///< the nearest, nearest first; empty for a stranger
    std::size_t found = 0;       ///< how many matched, kept or not
    std::size_t unreadable = 0;  ///< how many entries were of another format or scheme
};

/// The settings under which samples are enrolled and checked.
class Scheme {
public:
    /// `secret` is TRI_SECRET_SIZE random bytes, kept apart from the database. The lattice need not outlive this.
    Scheme(const Lattice &lattice, double max_distance, Bytes secret, Flags flags = Flags::none) {
        open(lattice, max_distance, detail::secret(secret), flags);
    }
    /// ON FACES A RECORD WITHOUT A SECRET HIDES NEXT TO NOTHING. See tri_scheme_new.
    static Scheme without_secret(const Lattice &lattice, double max_distance, Flags flags = Flags::none) {
        Scheme scheme;
        scheme.open(lattice, max_distance, nullptr, flags);
        return scheme;
    }
    /// The scheme of a profile's bytes. `secret` is std::nullopt for a terminal and for a Gallery, which has its own.
    /// `max_distance` is 0 for the profile's.
    static Scheme from_profile(Bytes profile, std::optional<Bytes> secret, double max_distance = 0) {
        Scheme scheme;
        tri_scheme *made = nullptr;
        detail::check(tri_scheme_from_profile(profile.data(), profile.size(), max_distance,
                                              secret ? detail::secret(*secret) : nullptr, &made));
        scheme.handle_.reset(made);
        return scheme;
    }

    const tri_scheme *get() const noexcept { return handle_.get(); }
    std::size_t dim() const noexcept { return tri_scheme_dim(get()); }
    std::size_t record_size() const noexcept { return tri_record_size(get()); }
    std::size_t public_key_size() const noexcept { return tri_fs_public_key_size(get()); }
    std::size_t signature_size() const noexcept { return tri_fs_signature_size(get()); }
    std::string_view model() const noexcept { return tri_scheme_model(get()); }

    /// The bytes of its profile, which holds no secret.
    [[nodiscard]] std::vector<std::uint8_t> profile() const {
        std::vector<std::uint8_t> bytes(tri_scheme_profile_size(get()));
        detail::check(tri_scheme_profile(get(), bytes.data(), bytes.size()));
        return bytes;
    }

    /// The mean of several samples of one person, to enrol in place of one.
    [[nodiscard]] std::vector<float> merge(Span<const float> samples) const {
        std::vector<float> mean(dim());
        detail::check(tri_merge(get(), samples.data(), detail::rows(samples.size(), dim()), dim(), mean.data()));
        return mean;
    }

    [[nodiscard]] Enrolment generate(Span<const float> features) const {
        Enrolment made{std::vector<std::uint8_t>(record_size()), Key()};
        detail::check(tri_fe_generate(get(), features.data(), features.size(), made.record.data(),
                                      made.record.size(), made.key.bytes_));
        return made;
    }

    /// Enrols each row. Start from zeroed `records`, and a bad row is a deleted record.
    void generate_batch(Span<const float> features, Span<std::uint8_t> records, Optional<Key> keys = {},
                        Optional<tri_status> row_status = {}, std::size_t threads = 1) const {
        static_assert(sizeof(Key) == TRI_KEY_SIZE && std::is_standard_layout_v<Key>);
        const std::size_t count = detail::rows(features.size(), dim());
        const auto key_bytes = reinterpret_cast<std::uint8_t *>(detail::sized(keys, count));
        detail::check(tri_fe_generate_batch(get(), features.data(), count, dim(), threads, records.data(),
                                            records.size(), key_bytes, detail::sized(row_status, count)));
    }

    /// The key that was made with `record`. For another person it throws NoMatch.
    Key reproduce(Span<const float> features, Bytes record) const {
        Key key;
        detail::check(
            tri_fe_reproduce(get(), features.data(), features.size(), record.data(), record.size(), key.bytes_));
        return key;
    }

    /// Copies `records` to `moved`, taking each from the secret of `old_scheme` to this one's.
    void rekey(const Scheme &old_scheme, Bytes records, Span<std::uint8_t> moved,
               Optional<tri_status> row_status = {}) const {
        const std::size_t count = detail::rows(records.size(), record_size());
        detail::check(tri_fe_rekey(get(), old_scheme.get(), records.data(), records.size(),
                                   detail::sized(moved, records.size()), detail::sized(row_status, count)));
    }

    /// The nearest `capacity` of the records that reproduce would open. IT TAKES VARIABLE TIME.
    [[nodiscard]] Identified identify(Span<const float> features, Bytes records, std::size_t capacity = 1,
                                      std::size_t threads = 1) const {
        capacity = room(capacity, records, record_size());
        return detail::search<Identified>(capacity, [&](Match *matches, Identified &result) {
            return tri_identify(get(), features.data(), features.size(), records.data(), records.size(), threads,
                                matches, capacity, &result.found, &result.unreadable);
        });
    }

    /// identify for each row, in one pass. With `row_status` a bad probe does not throw: it is named there, and
    /// finds nothing. IT TAKES VARIABLE TIME.
    [[nodiscard]] std::vector<Identified> identify_batch(Span<const float> features, Bytes records,
                                                         std::size_t capacity = 1, std::size_t threads = 1,
                                                         Optional<tri_status> row_status = {}) const {
        const std::size_t count = detail::rows(features.size(), dim());
        capacity = room(capacity, records, record_size());
        std::size_t unreadable = 0;
        const auto search = [&](Match *matches, std::size_t *found) {
            return tri_identify_batch(get(), features.data(), count, dim(), records.data(), records.size(), threads,
                                      matches, capacity, found, &unreadable, detail::sized(row_status, count));
        };
        auto results = detail::search_batch<Identified>(count, capacity, row_status.has_value(), search);
        for (Identified &result : results) result.unreadable = unreadable;
        return results;
    }

    /// The public key of a sample.
    [[nodiscard]] std::vector<std::uint8_t> keygen(Span<const float> features) const {
        std::vector<std::uint8_t> public_key(public_key_size());
        detail::check(tri_fs_keygen(get(), features.data(), features.size(), public_key.data(), public_key.size()));
        return public_key;
    }

    [[nodiscard]] std::vector<std::uint8_t> sign(Span<const float> features, Bytes message) const {
        std::vector<std::uint8_t> signature(signature_size());
        detail::check(tri_fs_sign(get(), features.data(), features.size(), message.data(), message.size(),
                                  signature.data(), signature.size()));
        return signature;
    }

    /// Returns only if the owner of `public_key` signed `message`, and else throws. IT TAKES VARIABLE TIME.
    void verify(Bytes public_key, Bytes message, Bytes signature) const {
        detail::check(tri_fs_verify(get(), public_key.data(), public_key.size(), message.data(), message.size(),
                                    signature.data(), signature.size()));
    }

    /// The nearest `capacity` of the public keys under which verify would return. IT TAKES VARIABLE TIME.
    [[nodiscard]] Identified identify_signer(Bytes public_keys, Bytes message, Bytes signature,
                                             std::size_t capacity = 1, std::size_t threads = 1) const {
        capacity = room(capacity, public_keys, public_key_size());
        return detail::search<Identified>(capacity, [&](Match *matches, Identified &result) {
            return tri_fs_identify(get(), public_keys.data(), public_keys.size(), message.data(), message.size(),
                                   signature.data(), signature.size(), threads, matches, capacity, &result.found,
                                   &result.unreadable);
        });
    }

private:
    Scheme() = default;
    void open(const Lattice &lattice, double max_distance, const std::uint8_t *secret, Flags flags) {
        tri_scheme *made = nullptr;
        detail::check(tri_scheme_new(lattice.get(), max_distance, secret, static_cast<std::uint32_t>(flags), &made));
        handle_.reset(made);
    }
    static std::size_t room(std::size_t capacity, Bytes gallery, std::size_t entry_size) {
        return (std::min)(capacity, detail::rows(gallery.size(), entry_size));
    }

    std::unique_ptr<tri_scheme, detail::Free> handle_;
};

/// Whom a gallery found.
struct Hits {
    std::vector<Hit> matches;  ///< the nearest people, nearest first; empty for a stranger
    std::size_t found = 0;     ///< how many matched, kept or not
};

/// The people whom a server knows. Any threads may search while others put and remove. See tri_gallery.
class Gallery {
public:
    /// `secret` is TRI_SECRET_SIZE random bytes, kept apart from the entries and from terminals. The scheme need not
    /// outlive this.
    Gallery(const Scheme &scheme, Bytes secret) : dim_(scheme.dim()) {
        tri_gallery *made = nullptr;
        detail::check(tri_gallery_new(scheme.get(), detail::secret(secret), &made));
        handle_.reset(made);
    }

    tri_gallery *get() noexcept { return handle_.get(); }
    const tri_gallery *get() const noexcept { return handle_.get(); }
    std::size_t count() const noexcept { return tri_gallery_count(get()); }

    /// The entry to store for `id`, of records and public keys back to back. It counts once it is put.
    [[nodiscard]] std::vector<std::uint8_t> seal(std::string_view id, Bytes items) const {
        std::vector<std::uint8_t> entry(tri_entry_size(items.size()));
        detail::check(
            tri_gallery_seal(get(), detail::id(id).c_str(), items.data(), items.size(), entry.data(), entry.size()));
        return entry;
    }

    /// An entry with more items.
    [[nodiscard]] std::vector<std::uint8_t> append(std::string_view id, Bytes entry, Bytes items) const {
        std::vector<std::uint8_t> longer(entry.size() + items.size());
        detail::check(tri_gallery_append(get(), detail::id(id).c_str(), entry.data(), entry.size(), items.data(),
                                         items.size(), longer.data(), longer.size()));
        return longer;
    }

    /// An entry of `old_gallery`, under this one's secret.
    [[nodiscard]] std::vector<std::uint8_t> reseal(const Gallery &old_gallery, std::string_view id, Bytes entry) const {
        std::vector<std::uint8_t> moved(entry.size());
        detail::check(tri_gallery_reseal(get(), old_gallery.get(), detail::id(id).c_str(), entry.data(), entry.size(),
                                         moved.data()));
        return moved;
    }

    /// Adds a person, or replaces all that they had.
    void put(std::string_view id, Bytes entry) {
        detail::check(tri_gallery_put(get(), detail::id(id).c_str(), entry.data(), entry.size()));
    }
    void remove(std::string_view id) { detail::check(tri_gallery_remove(get(), detail::id(id).c_str())); }

    /// The nearest `capacity` of the people whom reproduce would accept. IT TAKES VARIABLE TIME.
    [[nodiscard]] Hits identify(Span<const float> features, std::size_t capacity = 1, std::size_t threads = 1) const {
        capacity = room(capacity);
        return detail::search<Hits>(capacity, [&](Hit *hits, Hits &result) {
            return tri_gallery_identify(get(), features.data(), features.size(), threads, hits, capacity, &result.found);
        });
    }

    /// identify for each row, in one pass. With `row_status` a bad probe does not throw: it is named there, and
    /// finds nothing. IT TAKES VARIABLE TIME.
    [[nodiscard]] std::vector<Hits> identify_batch(Span<const float> features, std::size_t capacity = 1,
                                                   std::size_t threads = 1,
                                                   Optional<tri_status> row_status = {}) const {
        const std::size_t probes = detail::rows(features.size(), dim_);
        capacity = room(capacity);
        return detail::search_batch<Hits>(probes, capacity, row_status.has_value(), [&](Hit *hits, std::size_t *found) {
            return tri_gallery_identify_batch(get(), features.data(), probes, dim_, threads, hits, capacity, found,
                                              detail::sized(row_status, probes));
        });
    }

    /// The nearest `capacity` of the people for whom verify would return. IT TAKES VARIABLE TIME.
    [[nodiscard]] Hits identify_signer(Bytes message, Bytes signature, std::size_t capacity = 1,
                                       std::size_t threads = 1) const {
        capacity = room(capacity);
        return detail::search<Hits>(capacity, [&](Hit *hits, Hits &result) {
            return tri_gallery_identify_signer(get(), message.data(), message.size(), signature.data(),
                                               signature.size(), threads, hits, capacity, &result.found);
        });
    }

    /// The key of this person's nearest record. For someone else it throws NoMatch.
    Key reproduce(std::string_view id, Span<const float> features) const {
        Key key;
        detail::check(
            tri_gallery_reproduce(get(), detail::id(id).c_str(), features.data(), features.size(), key.bytes_));
        return key;
    }

    /// Returns only if this person signed `message`, and else throws. IT TAKES VARIABLE TIME.
    void verify(std::string_view id, Bytes message, Bytes signature) const {
        detail::check(tri_gallery_verify(get(), detail::id(id).c_str(), message.data(), message.size(),
                                         signature.data(), signature.size()));
    }

private:
    /// With some to spare for those who are put meanwhile.
    std::size_t room(std::size_t capacity) const { return (std::min)(capacity, count() + 64); }

    std::unique_ptr<tri_gallery, detail::Free> handle_;
    std::size_t dim_;
};

/// The smallest scale that corrects noise of length `distance` with probability `acceptance`.
[[nodiscard]] inline double scale_for_distance(std::size_t dim, double distance, double acceptance) {
    double scale = 0;
    detail::check(tri_scale_for_distance(dim, distance, acceptance, &scale));
    return scale;
}

/// A profile, and what to expect of it.
using Report = std::unique_ptr<const tri_report, detail::Free>;

/// What to calibrate for. Set one goal: see tri_plan.
struct Plan : tri_plan {
    Plan() : tri_plan{} {}

    /// Calibrates on rows of `dim` features, with one label each. Read the report's warnings.
    [[nodiscard]] Report calibrate(Span<const float> features, std::size_t dim,
                                   Span<const std::uint32_t> labels) const {
        const std::size_t count = detail::labelled_rows(features, dim, labels);
        tri_report *made = nullptr;
        char cause[TRI_CAUSE_SIZE] = "";
        const tri_status status = tri_plan_calibrate(this, features.data(), count, dim, labels.data(), &made, cause);
        if (*cause) throw Error(status, cause);
        detail::check(status);
        return Report(made);
    }
};

/// Picks a setting from rows of `dim` features, with one label each. Check its `warnings`.
[[nodiscard]] inline Calibration calibrate(Span<const float> features, std::size_t dim,
                                           Span<const std::uint32_t> labels, double false_accept_rate,
                                           Flags flags = Flags::none) {
    const std::size_t count = detail::labelled_rows(features, dim, labels);
    Calibration result{};
    detail::check(tri_calibrate(features.data(), count, dim, labels.data(), false_accept_rate,
                                static_cast<std::uint32_t>(flags), &result));
    return result;
}

/// Measures a given setting, as calibrate does.
[[nodiscard]] inline Calibration evaluate(Span<const float> features, std::size_t dim,
                                          Span<const std::uint32_t> labels, double max_distance, double scale,
                                          Flags flags = Flags::none) {
    const std::size_t count = detail::labelled_rows(features, dim, labels);
    Calibration result{};
    detail::check(tri_evaluate(features.data(), count, dim, labels.data(), max_distance, scale,
                               static_cast<std::uint32_t>(flags), &result));
    return result;
}

/// A calibration as some lines of English.
[[nodiscard]] inline std::string report(const Calibration &calibration) {
    char text[TRI_REPORT_SIZE];
    detail::check(tri_calibration_report(&calibration, text, sizeof text));
    return text;
}

}  // namespace trilattice

#endif  // TRILATTICE_HPP
